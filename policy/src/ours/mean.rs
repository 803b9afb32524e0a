//! A mean that forgets, and that stays near a prediction until it has evidence.

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    pub sum: f64,
    pub weight: f64,
}

impl Mean {
    /// Adds observations that have this sum and this weight together.
    pub fn add(&mut self, sum: f64, weight: f64) {
        (self.sum, self.weight) = (self.sum + sum, self.weight + weight);
    }

    /// A factor above 1 changes nothing.
    pub fn fade(&mut self, factor: f64) {
        (self.sum, self.weight) = (self.sum * factor.min(1.0), self.weight * factor.min(1.0));
    }

    /// The mean, if the prediction counts as an observation of this weight.
    pub fn or(self, predicted: f64, weight: f64) -> f64 {
        (self.sum + weight * predicted) / (self.weight + weight)
    }

    /// 0 before the first observation.
    pub fn value(self) -> f64 {
        self.or(0.0, f64::MIN_POSITIVE)
    }
}
