//! Which loads to try. A load is a multiple of the scenario's.

use crate::Scenario;
use crate::lab::ExperimentError;

/// The search gives up after halving the scenario's load so often, or doubling it so often.
const HALVINGS_MAX: i32 = 10;
const DOUBLINGS_MAX: i32 = 20;

/// Latency can leap, as where a service outgrows the CPU, and fall again beyond. So these multiples
/// of the boundary are tried too.
pub(super) const BEYOND: [f64; 3] = [1.1, 1.25, 1.5];
pub(super) const BELOW: [f64; 2] = [0.9, 0.75];

/// What one run shows, from the worst to the best. A doubtful one's interval reaches across the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Fails,
    FailsInDoubt,
    PassesInDoubt,
    Passes,
}

impl Verdict {
    pub fn passes(self) -> bool {
        self >= Self::PassesInDoubt
    }
}

/// A load on each side of a boundary, where one was found.
pub(super) type Bounds = (Option<f64>, Option<f64>);

/// The scenario at the highest load that `passes`, and at the next that does not, to within the
/// share `precision`. Each is absent if the search found none.
pub fn bisect(
    scenario: &Scenario,
    precision: f64,
    mut passes: impl FnMut(Scenario) -> Result<bool, ExperimentError>,
) -> Result<(Option<Scenario>, Option<Scenario>), ExperimentError> {
    let run = |load| {
        Ok(if passes(scenario.with_load(load)?)? { Verdict::Passes } else { Verdict::Fails })
    };
    let (passed, failed) = Search::new(precision, run).boundary()?;
    let at = |load: Option<f64>| load.map(|load| scenario.with_load(load)).transpose();
    Ok((at(passed)?, at(failed)?))
}

/// Moves one end of an interval outwards until `is_beyond_doubt` there. The first step is by the
/// factor `step`, and each is twice as long as the last.
pub(super) fn widen(
    mut load: f64,
    mut step: f64,
    mut is_beyond_doubt: impl FnMut(f64) -> Result<bool, ExperimentError>,
) -> Result<Option<f64>, ExperimentError> {
    while (0.5_f64.powi(HALVINGS_MAX)..=2_f64.powi(DOUBLINGS_MAX)).contains(&load) {
        if is_beyond_doubt(load)? {
            return Ok(Some(load));
        }
        (load, step) = (load * step, (step * step).clamp(0.5, 2.0));
    }
    Ok(None)
}

pub(super) struct Search<F> {
    /// Bounds are close enough when they differ by this share.
    precision: f64,
    run: F,
    tried: Vec<(f64, Verdict)>,
}

impl<F: FnMut(f64) -> Result<Verdict, ExperimentError>> Search<F> {
    pub fn new(precision: f64, run: F) -> Self {
        Self { precision, run, tried: Vec::new() }
    }

    /// The highest load that passes, and the next that fails.
    pub fn boundary(&mut self) -> Result<Bounds, ExperimentError> {
        self.close_in(|search| search.highest(Verdict::PassesInDoubt))
    }

    /// The same, once some higher loads have failed too.
    pub fn last_boundary(&mut self) -> Result<Bounds, ExperimentError> {
        loop {
            let bounds = self.boundary()?;
            let (Some(_), Some(failed)) = bounds else { return Ok(bounds) };
            BEYOND.iter().try_for_each(|factor| self.try_load(failed * factor))?;
            if self.highest(Verdict::PassesInDoubt) == bounds {
                return Ok(bounds);
            }
        }
    }

    /// A load that passed beyond doubt with no failure below it, and that from which every run so failed.
    pub fn interval(&mut self, passed: f64) -> Result<Option<[f64; 2]>, ExperimentError> {
        BELOW.iter().try_for_each(|factor| self.try_load(passed * factor))?;
        let (low, _) = self.close_in(Self::last_sure)?;
        let (_, high) = self.close_in(|search| search.highest(Verdict::FailsInDoubt))?;
        Ok(low.zip(high).map(<[f64; 2]>::from))
    }

    fn loads(&self, holds: impl Fn(f64, Verdict) -> bool) -> impl Iterator<Item = f64> {
        self.tried
            .iter()
            .filter(move |&&(load, verdict)| holds(load, verdict))
            .map(|&(load, _)| load)
    }

    /// The highest load with at least this verdict, and the next that was tried.
    fn highest(&self, least: Verdict) -> Bounds {
        let low = self.loads(|_, verdict| verdict >= least).reduce(f64::max);
        (low, self.loads(|load, _| Some(load) > low).reduce(f64::min))
    }

    /// The highest load below every failure that passed beyond doubt, and the next that was tried.
    fn last_sure(&self) -> Bounds {
        let failed = self.loads(|_, verdict| !verdict.passes()).fold(f64::INFINITY, f64::min);
        let sure = self.loads(|load, verdict| verdict == Verdict::Passes && load < failed);
        let low = sure.reduce(f64::max);
        (low, self.loads(|load, _| Some(load) > low).reduce(f64::min))
    }

    fn try_load(&mut self, load: f64) -> Result<(), ExperimentError> {
        if self.tried.iter().all(|&(tried, _)| (tried / load - 1.0).abs() > 1e-6) {
            let verdict = (self.run)(load)?;
            self.tried.push((load, verdict));
        }
        Ok(())
    }

    /// Doubles or halves from 1 until there is a load on each side, and then bisects.
    fn close_in(&mut self, bounds_of: impl Fn(&Self) -> Bounds) -> Result<Bounds, ExperimentError> {
        loop {
            let load = match bounds_of(self) {
                (None, None) => 1.0,
                (Some(low), None) if low < 2_f64.powi(DOUBLINGS_MAX) => low * 2.0,
                (None, Some(high)) if high > 0.5_f64.powi(HALVINGS_MAX) => high / 2.0,
                (Some(low), Some(high)) if high > low * (1.0 + self.precision) => {
                    (low * high).sqrt()
                }
                bounds => return Ok(bounds),
            };
            self.try_load(load)?;
        }
    }
}

/// The runs that the first boundary needs, if it lies within a factor of 2 of the scenario's load.
pub(super) fn runs_to_boundary(precision: f64) -> usize {
    2 + (2_f64.ln() / precision.ln_1p()).log2().ceil() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(
        precision: f64,
        verdict: impl Fn(f64) -> Verdict,
    ) -> Search<impl FnMut(f64) -> Result<Verdict, ExperimentError>> {
        Search::new(precision, move |load| Ok(verdict(load)))
    }

    fn sure(passes: bool) -> Verdict {
        if passes { Verdict::Passes } else { Verdict::Fails }
    }

    #[track_caller]
    fn assert_around(found: Bounds, boundary: f64) {
        let (Some(passed), Some(failed)) = found else { panic!("{found:?}") };
        assert!(passed <= boundary && boundary < failed && failed <= passed * 1.02, "{found:?}");
    }

    #[test]
    fn the_boundary_is_found_from_either_side() {
        for boundary in [0.013, 0.9, 1.0, 37.0] {
            assert_around(
                search(0.02, |load| sure(load <= boundary)).boundary().unwrap(),
                boundary,
            );
        }
    }

    #[test]
    fn the_runs_of_a_search_are_foreseen() {
        for precision in [0.001, 0.02, 0.5] {
            let mut search = search(precision, |load| sure(load < 1.3));
            search.boundary().unwrap();
            assert_eq!(runs_to_boundary(precision), search.tried.len());
        }
    }

    #[test]
    fn a_search_without_a_boundary_ends() {
        assert_eq!(search(0.02, |_| sure(false)).last_boundary(), Ok((None, Some(1.0 / 1024.0))));
        assert_eq!(search(0.02, |_| sure(true)).last_boundary(), Ok((Some(1_048_576.0), None)));
    }

    #[test]
    fn a_leap_is_passed_and_lies_within_the_interval() {
        let mut search = search(0.02, |load| sure(load <= 1.3 || (1.5..=1.9).contains(&load)));
        assert_around(search.boundary().unwrap(), 1.3);
        assert_around(search.last_boundary().unwrap(), 1.9);
        let [low, high] = search.interval(1.89).unwrap().unwrap();
        assert!((1.27..=1.3).contains(&low) && (1.9..1.94).contains(&high), "{low} to {high}");
    }

    #[test]
    fn an_end_moves_out_in_growing_steps_until_it_is_beyond_doubt() {
        let high = widen(1.0, 1.1, |load| Ok(load > 1.2)).unwrap().unwrap();
        assert!((high - 1.1_f64.powi(3)).abs() < 1e-9, "{high}");
        assert_eq!(widen(1.0, 0.9, |_| Ok(true)), Ok(Some(1.0)));
        assert_eq!(widen(1.0, 0.9, |_| Ok(false)), Ok(None));
    }

    #[test]
    fn a_doubt_below_a_sure_pass_does_not_widen_the_interval() {
        let mut search =
            search(
                0.02,
                |load| if load == 1.0 { Verdict::PassesInDoubt } else { sure(load < 3.0) },
            );
        assert_around(search.last_boundary().unwrap(), 3.0);
        assert!(search.interval(2.95).unwrap().unwrap()[0] > 2.9);
    }

    #[test]
    fn the_interval_spans_the_loads_that_are_in_doubt() {
        let mut search = search(0.02, |load| match load {
            ..1.2 => Verdict::Passes,
            ..1.4 => Verdict::PassesInDoubt,
            ..1.7 => Verdict::FailsInDoubt,
            _ => Verdict::Fails,
        });
        assert_around(search.last_boundary().unwrap(), 1.4);
        let [low, high] = search.interval(1.4).unwrap().unwrap();
        assert!((1.17..1.2).contains(&low) && (1.7..1.74).contains(&high), "{low} to {high}");
    }
}
