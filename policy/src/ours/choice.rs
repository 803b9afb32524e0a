//! Chooses a place for each class of a service's pages, given what each kind of core's time counts for.

use super::classes::{ByPlace, PLACES, Usage};
use super::forecast::Forecast;
use crate::api::{ByCoreKind, CoreKind};

/// One kind of core is taken to use a class as both do, until it has run so many requests.
const PREDICTION_REQUESTS: f64 = 16.0;
pub(super) const HOME: usize = 0;
pub(super) const CPU: usize = PLACES.len() - 1;

/// Where a page should be, how many times that repays its move, and the time of an access there.
pub(super) type Move = (usize, f64, ByCoreKind<f64>);

/// The best move from each place, for the pages of a class that find room in the CPU's cache and for the rest.
#[derive(Clone, Default)]
pub(super) struct Moves {
    pub room_pages: f64,
    pub with_room: [Move; PLACES.len()],
    pub without_room: [Move; PLACES.len()],
    /// The part of the class's time that helpers account for.
    pub helper_share: f64,
}

/// One service, as of the last window.
pub(super) struct Chooser<'a> {
    pub usages: &'a [Usage],
    pub forecasts: &'a [Forecast],
    pub cache_pages: f64,
    /// The accesses within which a move must have paid.
    pub horizon_accesses: f64,
    /// The part of a page's time that a move must save.
    pub margin: f64,
    /// By class, what a move to each place takes. It is infinite if that is not allowed.
    pub move_ns: &'a [[f64; PLACES.len()]],
}

impl Chooser<'_> {
    fn best_moves(
        &self,
        class: usize,
        helper_share: f64,
        time_ns: ByPlace<f64>,
    ) -> [Move; PLACES.len()] {
        let accesses = self.usages[class].page_share.value() * self.horizon_accesses;
        let cost_ns = time_ns
            .map(|it| accesses * (helper_share * it.helpers + (1.0 - helper_share) * it.workers));
        std::array::from_fn(|from| {
            let (mut best_ns, mut best) = (0.0, (from, 0.0, time_ns[from]));
            for (to, move_ns) in self.move_ns[class].into_iter().enumerate() {
                let gain_ns = (1.0 - self.margin) * cost_ns[from] - cost_ns[to];
                if gain_ns - move_ns > best_ns {
                    (best_ns, best) = (gain_ns - move_ns, (to, gain_ns / move_ns, time_ns[to]));
                }
            }
            best
        })
    }

    /// Each class's moves if the helpers' time counts for this part, and the time of a request's samples after them.
    pub fn moves(&self, balance: f64) -> (Vec<Moves>, ByCoreKind<f64>) {
        let (mut all, mut sum_ns) =
            (vec![Moves::default(); self.usages.len()], ByCoreKind::<f64>::default());
        let (mut hottest_first, mut room_pages) =
            (Vec::from_iter(self.usages.iter().enumerate()), self.cache_pages);
        hottest_first.sort_by(|a, b| b.1.page_share.value().total_cmp(&a.1.page_share.value()));
        for (class, usage) in hottest_first {
            let (Forecast { time_ns, crowded_ns, .. }, mut both) =
                (self.forecasts[class], usage.samples.workers);
            both.add(usage.samples.helpers.sum, usage.samples.helpers.weight);
            let samples = ByCoreKind::from_fn(|kind| {
                usage.samples[kind].or(both.value(), PREDICTION_REQUESTS)
            });
            let [helpers, workers] = [balance * samples.helpers, (1.0 - balance) * samples.workers];
            let helper_share = helpers / (helpers + workers).max(f64::MIN_POSITIVE);
            let with_room = self.best_moves(class, helper_share, time_ns);
            let mut without_room =
                self.best_moves(class, helper_share, [time_ns[HOME], time_ns[1], crowded_ns]);
            without_room[CPU] = with_room[CPU];

            let shares = usage
                .at
                .map(|samples| samples / usage.at.iter().sum::<f64>().max(f64::MIN_POSITIVE));
            let to_cpu = |from: usize| {
                f64::from(with_room[from].0 == CPU) * shares[from] * usage.pages.max(0.0)
            };
            room_pages -= to_cpu(CPU);
            all[class] = Moves { room_pages, with_room, without_room, helper_share };
            let coming: f64 = (0..CPU).map(to_cpu).sum();
            let fitting = (room_pages / coming.max(1.0)).clamp(0.0, 1.0);
            room_pages -= coming;
            for (from, kind) in
                (0..PLACES.len()).flat_map(|from| CoreKind::ALL.map(|kind| (from, kind)))
            {
                let time_ns = fitting * with_room[from].2[kind]
                    + (1.0 - fitting) * without_room[from].2[kind];
                sum_ns[kind] += shares[from] * samples[kind] * time_ns;
            }
        }
        (all, sum_ns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One class of 100 pages at home, each of which gets 100 accesses within the horizon.
    fn moves(cpu_ns: f64, move_ns: f64, cache_pages: f64) -> (Moves, f64) {
        let mut usage = Usage::default();
        (usage.pages, usage.at[HOME]) = (100.0, 1.0);
        usage.page_share.add(1.0, 100.0);
        usage.samples.helpers.add(100.0, 100.0);
        let both = |time_ns| ByCoreKind { workers: time_ns, helpers: time_ns };
        let forecast = Forecast {
            time_ns: [100.0, 100.0, cpu_ns].map(both),
            crowded_ns: both(150.0),
            ..Forecast::default()
        };
        let (usages, forecasts, move_ns) = (&[usage], &[forecast], &[[move_ns; 3]]);
        let chooser =
            Chooser { usages, forecasts, cache_pages, horizon_accesses: 1e4, margin: 0.1, move_ns };
        let (all, sum_ns) = chooser.moves(0.5);
        (all[0].clone(), sum_ns.helpers)
    }

    #[test]
    fn a_move_must_clear_the_margin_and_repay_itself() {
        let to = |cpu_ns, move_ns| moves(cpu_ns, move_ns, 100.0).0.with_room[HOME].0;
        assert_eq!([to(20.0, 1e3), to(95.0, 1.0), to(20.0, 1e4)], [CPU, HOME, HOME]);
    }

    #[test]
    fn a_move_that_turns_out_slower_is_undone() {
        assert_eq!(moves(200.0, 1e3, 100.0).0.with_room[CPU].0, HOME);
    }

    #[test]
    fn only_the_pages_that_fit_the_cache_are_counted_on_to_gain() {
        let (moves, sum_ns) = moves(20.0, 1e3, 25.0);
        assert_eq!((moves.room_pages, moves.without_room[HOME].0, sum_ns), (25.0, HOME, 80.0));
    }
}
