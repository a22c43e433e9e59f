//! A physical channel, compiled.

use super::camping::Camping;
use super::traffic::Traffic;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::Plan;
use crate::schedule::calendar::Calendar;
use crate::signal::Sender;
use std::sync::Arc;

pub(crate) struct RadioLink {
    /// Everything that is on the air, in the same units. The receiver wants the first.
    pub senders: Vec<Sender>,
    pub traffic: Traffic,
    pub uplink: bool,
    /// The NB-IoT downlink carrier that the link is on, if it is on one.
    pub(in crate::link) carrier: Option<(DownlinkGrid, Calendar)>,
    /// What a downlink receiver can hear before a transmission, if it has the time.
    pub(in crate::link) camping: Option<Camping>,
    /// What is legal about this link but probably not meant.
    pub warnings: Vec<String>,
}

impl RadioLink {
    pub(in crate::link) fn downlink(plan: Plan, traffic: Traffic) -> Self {
        let senders = vec![Sender::new(plan, 1.0)];
        Self { senders, traffic, uplink: false, carrier: None, camping: None, warnings: Vec::new() }
    }

    pub(in crate::link) fn uplink(plan: Plan, traffic: Traffic) -> Self {
        Self { uplink: true, ..Self::downlink(plan, traffic) }
    }

    /// The bandwidth that a budget's transmit power fills. On an NB-IoT carrier the energy of an element follows
    /// that of the NRS, so an unused NCCE gives the other none of its power (TS 36.213 16.2.2).
    pub fn bandwidth_hz(&self) -> f64 {
        let plan = self.plan();
        let subcarriers =
            if self.carrier.is_some() { plan.layout.width } else { plan.allocated_subcarriers() };
        subcarriers as f64 * plan.layout.numerology.spacing_hz()
    }

    /// The plan of the wanted sender.
    pub fn plan(&self) -> &Arc<Plan> {
        &self.senders[0].plan
    }

    /// The same as it is granted: see [`Sender::granted`].
    pub fn granted_plan(&self) -> &Arc<Plan> {
        &self.senders[0].granted
    }

    /// This link with every transmission sent to its end, and nothing before it.
    pub fn into_granted(mut self) -> Self {
        self.senders.iter_mut().for_each(|sender| sender.plan = Arc::clone(&sender.granted));
        if let Traffic::Stoppable(traffic) = &self.traffic {
            self.traffic = Traffic::Sporadic { idle_ms: traffic.idle_ms };
        }
        self
    }
}
