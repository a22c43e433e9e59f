//! Clipping, thinning and dashing of paths. `plotters` clamps where it should clip, which bends lines,
//! and has no dash-dot patterns.

pub(super) type Xy = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Rect {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

impl Rect {
    /// Allows for rounding, so that a point on the edge is inside.
    pub(super) fn contains(&self, (x, y): Xy) -> bool {
        let Self { left, top, right, bottom } = self.grown(1e-3);
        (left..=right).contains(&x) && (top..=bottom).contains(&y)
    }

    pub(super) fn grown(&self, by: f64) -> Self {
        Self { left: self.left - by, top: self.top - by, right: self.right + by, bottom: self.bottom + by }
    }

    /// The part of a segment that is inside (Liang and Barsky).
    pub(super) fn clip_segment(&self, from: Xy, to: Xy) -> Option<(Xy, Xy)> {
        let Self { left, top, right, bottom } = self.grown(1e-3);
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        for (start, end, low, high) in [(from.0, to.0, left, right), (from.1, to.1, top, bottom)] {
            if start.max(end) < low || start.min(end) > high {
                return None;
            }
            if start != end {
                let (a, b) = ((low - start) / (end - start), (high - start) / (end - start));
                enter = enter.max(a.min(b));
                leave = leave.min(a.max(b));
            }
        }
        (enter <= leave).then(|| (between(from, to, enter), between(from, to, leave)))
    }

    /// The pieces of a path that are inside.
    pub(super) fn clip(&self, path: &[Xy]) -> Vec<Vec<Xy>> {
        let mut pieces: Vec<Vec<Xy>> = Vec::new();
        for pair in path.windows(2) {
            let Some((from, to)) = self.clip_segment(pair[0], pair[1]) else { continue };
            match pieces.last_mut() {
                Some(piece) if self.contains(pair[0]) => piece.push(to),
                _ => pieces.push(vec![from, to]),
            }
        }
        pieces
    }
}

fn between(from: Xy, to: Xy, fraction: f64) -> Xy {
    (from.0 + (to.0 - from.0) * fraction, from.1 + (to.1 - from.1) * fraction)
}

pub(super) fn distance(from: Xy, to: Xy) -> f64 {
    (to.0 - from.0).hypot(to.1 - from.1)
}

/// Keeps only the highest and lowest point of each narrow column, so that a long trace costs no more than
/// a short one and loses no peak.
pub(super) fn thinned(path: &[Xy]) -> Vec<Xy> {
    let mut kept = Vec::new();
    for column in path.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let by_height = |&a: &usize, &b: &usize| column[a].1.total_cmp(&column[b].1);
        let top = (0..column.len()).min_by(by_height).unwrap_or(0);
        let bottom = (0..column.len()).max_by(by_height).unwrap_or(0);
        kept.extend([column[top.min(bottom)], column[top.max(bottom)]]);
    }
    kept.dedup();
    kept
}

/// Cuts a path into dashes. `pattern` alternates drawn and skipped lengths; an empty one is a solid line.
pub(super) fn dashes(path: &[Xy], pattern: &[f64]) -> Vec<Vec<Xy>> {
    let (Some(&start), Some(&(mut remaining))) = (path.first(), pattern.first()) else {
        return vec![path.to_vec()];
    };
    let mut pieces = Vec::new();
    let mut piece = vec![start];
    for pair in path.windows(2) {
        let length = distance(pair[0], pair[1]);
        while remaining < length {
            let cut = between(pair[0], pair[1], remaining / length);
            piece.push(cut);
            pieces.push(std::mem::replace(&mut piece, vec![cut]));
            remaining += pattern[pieces.len() % pattern.len()];
        }
        remaining -= length;
        piece.push(pair[1]);
    }
    pieces.push(piece);
    pieces.into_iter().step_by(2).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clipping_keeps_the_slope_and_splits_the_path() {
        let frame = Rect { left: 0.0, top: 0.0, right: 10.0, bottom: 10.0 };
        let pieces = frame.clip(&[(0.0, 0.0), (4.0, 20.0), (8.0, 0.0)]);
        assert_eq!(pieces.len(), 2);
        assert!(distance(pieces[0][1], (2.0, 10.0)) < 0.01);
        assert!(distance(pieces[1][0], (6.0, 10.0)) < 0.01);
    }

    #[test]
    fn dashes_continue_round_corners() {
        let pieces = dashes(&[(0.0, 0.0), (8.0, 0.0), (8.0, 4.0)], &[4.0, 2.0]);
        assert_eq!(pieces, [vec![(0.0, 0.0), (4.0, 0.0)], vec![(6.0, 0.0), (8.0, 0.0), (8.0, 2.0)]]);
    }

    #[test]
    fn thinning_keeps_a_lone_spur() {
        let mut path: Vec<Xy> = (0..10_000).map(|i| (f64::from(i) / 1000.0, 5.0)).collect();
        path[4321].1 = 1.0;
        let kept = thinned(&path);
        assert!(kept.len() <= 20 && kept.contains(&path[4321]));
    }
}
