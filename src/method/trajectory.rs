//! How the scaled residual norm has developed in one run, by the method's own recurrence.

#[derive(Clone, Copy, Default)]
pub(crate) struct Trajectory {
    pub steps: usize,
    /// The norm at the start and now, and the least and the greatest so far.
    pub first: f64,
    pub norm: f64,
    pub best: f64,
    pub peak: f64,
    /// The sum of the step lengths.
    pub length: f64,
    /// ‖r‖ over its value one step earlier.
    pub fall: f64,
    /// CG's ‖M⁻¹r‖ / ‖x‖ when it last reached a goal.
    pub preconditioned_norm: Option<f64>,
    /// The step and the norm when it last fell by a tenth.
    pub last_gain: (usize, f64),
    /// The step and the norm when the correction was last moved into x, if it has been.
    pub last_save: Option<(usize, f64)>,
    /// The last direction had no measurable curvature.
    pub is_flat: bool,
    /// The step, the best norm and the norm itself at the last two pauses, older first.
    pauses: [(usize, [f64; 2]); 2],
}

impl Trajectory {
    pub(crate) fn new(norm: f64) -> Self {
        Self {
            first: norm,
            norm,
            best: norm,
            last_gain: (0, norm),
            pauses: [(0, [norm; 2]); 2],
            ..Self::default()
        }
    }

    /// Notes a step of this `length`, which has left this `norm`.
    pub(crate) fn step(&mut self, length: f64, norm: f64) {
        (self.steps, self.length, self.norm) = (self.steps + 1, self.length + length, norm);
        (self.best, self.peak) = (self.best.min(norm), self.peak.max(norm));
        if norm < 0.9 * self.last_gain.1 {
            self.last_gain = (self.steps, norm);
        }
    }

    /// Notes a pause. Returns the mean logarithmic fall in a step since the last pause but one.
    pub(crate) fn pause(&mut self) -> f64 {
        let Self { steps, best, norm, pauses: [(then, before), last], .. } = *self;
        // After a rise, only the norm itself shows the fall.
        let rate = (before[0] / best).max(before[1] / norm).ln() / (steps - then) as f64;
        self.pauses = [last, (steps, [best, norm])];
        rate
    }

    /// A spike leaves rounding errors in the recurrence in proportion to its height. If they would
    /// exceed the `goal`, they cost least to remove while the residual is still well above them.
    pub(crate) fn has_drifted(&self, goal: f64) -> bool {
        /// The share of a spike's height that its errors reach, over the steps around it.
        const ERRORS: f64 = 1e-14;
        const WELL_ABOVE_THEM: f64 = 1e-9;
        ERRORS * self.peak > goal
            && self.norm <= self.best
            && self.norm < WELL_ABOVE_THEM * self.peak
    }
}
