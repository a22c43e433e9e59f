//! The stages that a program supplies in place of built-in ones.

use crate::coding::DecoderStage;
use crate::phy::Estimator;
use std::sync::Arc;

/// Makes a user's estimator for each curve and thread.
#[derive(Clone)]
pub(crate) struct EstimatorStage {
    pub name: String,
    pub make: Arc<dyn Fn() -> Box<dyn Estimator + Send> + Send + Sync>,
}

#[derive(Clone, Default)]
pub(crate) struct UserStages {
    pub estimator: Option<EstimatorStage>,
    pub decoder: Option<DecoderStage>,
}

impl UserStages {
    pub fn is_empty(&self) -> bool {
        self.estimator.is_none() && self.decoder.is_none()
    }
}
