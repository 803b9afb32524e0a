//! Which loads to try. A load is a multiple of the scenario's.

use crate::lab::ExperimentError;

/// The search gives up at these.
const LOAD_MIN: f64 = 1.0 / 1024.0;
const LOAD_MAX: f64 = 1024.0 * 1024.0;

/// Latency can leap, as where a service outgrows the CPU, and fall again beyond. So these multiples
/// of the boundary are tried too.
pub(super) const BEYOND: [f64; 3] = [1.1, 1.25, 1.5];
pub(super) const BELOW: [f64; 2] = [0.9, 0.75];

/// Such a load is not tried if one within this factor has been.
const PROBE_NEARNESS: f64 = 1.06;

/// A pair of loads lies this factor to either side of a guess.
const GUESS_SPREAD: f64 = 1.04;

/// A guess that no load has confirmed moves the load by at least the first factor, and at most the second.
const GUESS_STEPS: [f64; 2] = [1.1, 32.0];

/// A guess keeps this part of the way from each bound, so that a poor one still narrows them.
const GUESS_MARGIN: f64 = 0.15;

/// After so many guesses, they have shown themselves to be poor.
const GUESSES_MAX: u32 = 4;

/// Without a nearby run that passed, the next load is this part of the one at which the machine is full.
const USUAL_UTILISATION: f64 = 0.85;

/// What one run shows, from the worst to the best. A doubtful one's interval reaches across the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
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

/// A run's verdict, and what its figures say of the boundary.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    pub verdict: Verdict,
    /// The load at which the machine would be full.
    pub full_load: Option<f64>,
    /// By what factor its queues could grow before it would fail.
    pub headroom: Option<f64>,
}

impl From<Verdict> for Finding {
    fn from(verdict: Verdict) -> Self {
        Self { verdict, full_load: None, headroom: None }
    }
}

/// A load on each side of a boundary, where one was found.
pub(crate) type Bounds = (Option<f64>, Option<f64>);

/// Moves each end of an interval outwards until it is beyond doubt. The first step is by the factor
/// `step`, and each is twice as long as the last. `are_beyond_doubt` takes the ends that are still open.
pub(super) fn widen(
    mut ends: [f64; 2],
    mut step: f64,
    mut are_beyond_doubt: impl FnMut([Option<f64>; 2]) -> Result<[bool; 2], ExperimentError>,
) -> Result<Option<[f64; 2]>, ExperimentError> {
    let mut are_open = [true; 2];
    while ends.iter().all(|load| (LOAD_MIN..=LOAD_MAX).contains(load)) {
        let are_sure = are_beyond_doubt([0, 1].map(|end| are_open[end].then_some(ends[end])))?;
        for (end, factor) in [1.0 / step, step].into_iter().enumerate() {
            are_open[end] &= !are_sure[end];
            ends[end] *= if are_open[end] { factor } else { 1.0 };
        }
        if are_open == [false; 2] {
            return Ok(Some(ends));
        }
        step = (step * step).min(2.0);
    }
    Ok(None)
}

/// How many loads are tried at once. It never follows the host's cores, so that no result does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rounds {
    /// The fewest runs, for searches that run beside each other.
    Single,
    Pairs,
}

pub(super) struct Search<F> {
    first: f64,
    /// Bounds are close enough when they differ by this share.
    precision: f64,
    rounds: Rounds,
    run: F,
    tried: Vec<(f64, Finding)>,
    guesses: u32,
}

impl<F: FnMut(&[f64]) -> Result<Vec<Finding>, ExperimentError>> Search<F> {
    pub fn new(first: f64, precision: f64, rounds: Rounds, run: F) -> Self {
        Self {
            first: first.clamp(LOAD_MIN, LOAD_MAX),
            precision,
            rounds,
            run,
            tried: Vec::new(),
            guesses: 0,
        }
    }

    /// The highest load that passes, and the next that fails.
    pub fn boundary(&mut self) -> Result<Bounds, ExperimentError> {
        self.close_in([|search| search.highest(Verdict::PassesInDoubt)]).map(|[bounds]| bounds)
    }

    /// The same, once some higher loads have failed too.
    pub fn last_boundary(&mut self) -> Result<Bounds, ExperimentError> {
        loop {
            let bounds = self.boundary()?;
            let (Some(_), Some(failed)) = bounds else { return Ok(bounds) };
            self.probe(&BEYOND.map(|factor| failed * factor))?;
            if self.highest(Verdict::PassesInDoubt) == bounds {
                return Ok(bounds);
            }
        }
    }

    /// A load that passed beyond doubt with no failure below it, and that from which every run so failed.
    /// Chance moves a boundary by the factor `chance`, so they are sought no more closely.
    pub fn interval(
        &mut self,
        passed: f64,
        chance: f64,
    ) -> Result<Option<[f64; 2]>, ExperimentError> {
        self.probe(&BELOW.map(|factor| passed * factor))?;
        let precision = self.precision;
        self.precision = precision.max(chance * chance - 1.0);
        let [(low, _), (_, high)] =
            self.close_in([Self::last_sure, |search| search.highest(Verdict::FailsInDoubt)])?;
        self.precision = precision;
        Ok(low.zip(high).map(<[f64; 2]>::from))
    }

    fn loads(&self, holds: impl Fn(f64, Verdict) -> bool) -> impl Iterator<Item = f64> {
        self.tried
            .iter()
            .filter(move |&&(load, finding)| holds(load, finding.verdict))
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

    fn probe(&mut self, loads: &[f64]) -> Result<(), ExperimentError> {
        let is_near = |a: f64, b: f64| (a / b).max(b / a) < PROBE_NEARNESS;
        let is_new = |&load: &f64| self.tried.iter().all(|&(tried, _)| !is_near(tried, load));
        self.try_loads(Vec::from_iter(loads.iter().copied().filter(is_new)))
    }

    fn try_loads(&mut self, mut loads: Vec<f64>) -> Result<(), ExperimentError> {
        loads.dedup();
        let findings = (self.run)(&loads)?;
        self.tried.extend(loads.into_iter().zip(findings));
        Ok(())
    }

    /// Tries loads until each of some boundaries has close bounds, or is found to be out of reach.
    fn close_in<const N: usize>(
        &mut self,
        boundaries: [fn(&Self) -> Bounds; N],
    ) -> Result<[Bounds; N], ExperimentError> {
        loop {
            let bounds = boundaries.map(|bounds_of| bounds_of(self));
            let mut open = Vec::from_iter(bounds.into_iter().filter(|&it| !self.is_closed(it)));
            open.dedup();
            let loads = match open[..] {
                [] => return Ok(bounds),
                [only] => self.next_loads(only, self.rounds),
                _ => open.iter().flat_map(|&it| self.next_loads(it, Rounds::Single)).collect(),
            };
            self.try_loads(loads)?;
        }
    }

    fn is_closed(&self, bounds: Bounds) -> bool {
        match bounds {
            (None, None) => false,
            (Some(low), None) => low >= LOAD_MAX,
            (None, Some(high)) => high <= LOAD_MIN,
            (Some(low), Some(high)) => high <= low * (1.0 + self.precision),
        }
    }

    /// Follows the runs' guesses, or else doubles or halves until there is a load on each side.
    /// It then divides the range between them.
    fn next_loads(&mut self, bounds: Bounds, rounds: Rounds) -> Vec<f64> {
        let middle = match (bounds, self.guess(bounds)) {
            (_, Some(guess)) => {
                self.guesses += 1;
                guess
            }
            ((None, None), _) => return vec![self.first],
            ((Some(low), None), _) => low * 2.0,
            ((None, Some(high)), _) => high / 2.0,
            ((Some(low), Some(high)), _) => {
                let third = (high / low).cbrt();
                if rounds == Rounds::Pairs && high / low > (1.0 + self.precision).powi(2) {
                    return vec![low * third, high / third];
                }
                return vec![(low * high).sqrt()];
            }
        };
        let factors: &[f64] = match rounds {
            Rounds::Single => &[1.0],
            Rounds::Pairs => &[1.0 / GUESS_SPREAD, GUESS_SPREAD],
        };
        factors.iter().map(|factor| (middle * factor).clamp(LOAD_MIN, LOAD_MAX)).collect()
    }

    /// A load between the bounds. As in a simple queue, the headroom is taken to shrink in step with the
    /// distance to a full machine. A run that failed knows that distance better than one that passed.
    fn guess(&self, (low, high): Bounds) -> Option<f64> {
        let finding = |load: f64| self.tried.iter().find(|it| it.0 == load).map(|it| it.1);
        let from = high.or(low).filter(|_| self.guesses < GUESSES_MAX)?;
        // No machine is full at a load that it has carried, or never.
        let full_load = finding(from)?.full_load.filter(|it| it.is_finite() && Some(*it) >= low)?;
        // From far below, a step that falls short leaves a warm machine for the rest of the search.
        let usual = USUAL_UTILISATION * full_load;
        let is_far = high.is_none() && usual > from * GUESS_STEPS[0];
        let guess = match low.and_then(|low| Some((low, finding(low)?.headroom?))) {
            Some((low, headroom)) if !is_far => full_load - (full_load - low) / headroom.max(1.0),
            _ => usual,
        };
        let [least, most] = GUESS_STEPS;
        let (lowest, highest) = match (low, high) {
            (Some(low), Some(high)) => {
                let margin = (high / low).powf(GUESS_MARGIN) * GUESS_SPREAD;
                (low * margin, high / margin)
            }
            (Some(low), None) => (low * least, low * most),
            _ => (from / most, from / least),
        };
        // Between close bounds, halving is as quick.
        (lowest * GUESS_SPREAD < highest && !guess.is_nan()).then(|| guess.clamp(lowest, highest))
    }
}

/// The runs that the first boundary needs in pairs, if the first guess is good.
pub(super) fn runs_to_boundary(precision: f64) -> usize {
    let mut search = Search::new(1.0, precision, Rounds::Pairs, |loads: &[f64]| {
        let verdict = |load: f64| if load < 1.25 { Verdict::Passes } else { Verdict::Fails };
        let finding =
            |&load| Finding { verdict: verdict(load), full_load: Some(1.25), headroom: Some(1e3) };
        Ok(loads.iter().map(finding).collect())
    });
    search.boundary().map_or(0, |_| search.tried.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(
        precision: f64,
        verdict: impl Fn(f64) -> Verdict,
    ) -> Search<impl FnMut(&[f64]) -> Result<Vec<Finding>, ExperimentError>> {
        Search::new(1.0, precision, Rounds::Pairs, move |loads: &[f64]| {
            Ok(loads.iter().map(|&load| verdict(load).into()).collect())
        })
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

    /// How many runs find the boundary at 300, if each guesses so.
    fn runs_with(rounds: Rounds, guess: impl Fn(f64) -> Option<f64>) -> usize {
        let mut search = Search::new(1.0, 0.02, rounds, |loads: &[f64]| {
            let finding = |&load: &f64| Finding {
                verdict: sure(load <= 300.0),
                full_load: guess(load),
                headroom: Some(1e3),
            };
            Ok(loads.iter().map(finding).collect())
        });
        assert_around(search.boundary().unwrap(), 300.0);
        search.tried.len()
    }

    #[test]
    fn a_good_guess_saves_runs_and_a_bad_one_costs_few() {
        for rounds in [Rounds::Single, Rounds::Pairs] {
            let blind = runs_with(rounds, |_| None);
            assert!(runs_with(rounds, |_| Some(290.0)) <= blind * 2 / 3);
            for bad in [0.0, 1e-3, 1e9, f64::INFINITY] {
                assert!(runs_with(rounds, |_| Some(bad)) <= blind + 6, "{bad}");
            }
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
        // A pair would pass over the leap at once.
        search.rounds = Rounds::Single;
        assert_around(search.boundary().unwrap(), 1.3);
        search.rounds = Rounds::Pairs;
        assert_around(search.last_boundary().unwrap(), 1.9);
        let [low, high] = search.interval(1.89, 1.0).unwrap().unwrap();
        assert!((1.27..=1.3).contains(&low) && (1.9..1.94).contains(&high), "{low} to {high}");
    }

    #[test]
    fn an_end_moves_out_in_growing_steps_until_it_is_beyond_doubt() {
        let beyond = |[low, high]: [Option<f64>; 2]| Ok([low == Some(0.9), high > Some(1.2)]);
        let [low, high] = widen([0.9, 1.0], 1.1, beyond).unwrap().unwrap();
        assert!(low == 0.9 && (high - 1.1_f64.powi(3)).abs() < 1e-9, "{low} to {high}");
        assert_eq!(widen([1.0; 2], 1.1, |_| Ok([true; 2])), Ok(Some([1.0; 2])));
        assert_eq!(widen([1.0; 2], 1.1, |_| Ok([false, true])), Ok(None));
    }

    #[test]
    fn a_doubt_below_a_sure_pass_does_not_widen_the_interval() {
        let mut search =
            search(
                0.02,
                |load| if load == 1.0 { Verdict::PassesInDoubt } else { sure(load < 3.0) },
            );
        assert_around(search.last_boundary().unwrap(), 3.0);
        assert!(search.interval(2.95, 1.0).unwrap().unwrap()[0] > 2.9);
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
        let [low, high] = search.interval(1.4, 1.0).unwrap().unwrap();
        assert!((1.17..1.2).contains(&low) && (1.7..1.74).contains(&high), "{low} to {high}");
    }
}
