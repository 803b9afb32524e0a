//! Draws that come out the same on every host.

use rand::{RngExt, SeedableRng};

/// The generator behind every request stream.
pub(crate) type Random = rand_pcg::Pcg64Mcg;

/// The largest exponent of key popularity that a scenario may ask for.
pub(crate) const ZIPF_MAX: f64 = 3.0;

/// The stream that `seed` names.
pub(crate) fn stream(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// Spreads every bit of `word` over the result, one to one (SplitMix64's step).
pub fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Ranks from 0, where rank `r` has weight `(r + 1)^-exponent`, for any exponent from 0 up.
///
/// This is Hörmann and Derflinger's rejection-inversion. `rand_distr` has a Zipf sampler, but it
/// calls the platform's `powf` as soon as any crate in the build enables `num-traits/std`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Zipf {
    ranks: u64,
    exponent: f64,
    area_first: f64,
    area_last: f64,
    sure_distance: f64,
}

impl Zipf {
    /// A distribution over `ranks` ranks, of which there is at least one.
    pub(crate) fn new(ranks: u64, exponent: f64) -> Self {
        let curve = Self { ranks, exponent, area_first: 0.0, area_last: 0.0, sure_distance: 0.0 };
        Self {
            area_first: curve.area(1.5) - 1.0,
            area_last: curve.area(ranks as f64 + 0.5),
            sure_distance: 2.0 - curve.position(curve.area(2.5) - curve.weight(2.0)),
            ..curve
        }
    }

    pub(crate) fn draw(&self, random: &mut Random) -> u64 {
        if self.exponent == 0.0 {
            return random.random_range(0..self.ranks);
        }
        loop {
            let share: f64 = random.random();
            let area = self.area_first + share * (self.area_last - self.area_first);
            let position = self.position(area);
            let rank = ((position + 0.5) as u64).clamp(1, self.ranks);
            let centre = rank as f64;
            if centre - position <= self.sure_distance
                || area >= self.area(centre + 0.5) - self.weight(centre)
            {
                return rank - 1;
            }
        }
    }

    fn weight(&self, position: f64) -> f64 {
        libm::pow(position, -self.exponent)
    }

    /// The integral of the weight from 1 to `position`.
    fn area(&self, position: f64) -> f64 {
        let (rise, logarithm) = (1.0 - self.exponent, libm::log(position));
        if rise == 0.0 { logarithm } else { libm::expm1(rise * logarithm) / rise }
    }

    /// The inverse of [`Self::area`].
    fn position(&self, area: f64) -> f64 {
        let rise = 1.0 - self.exponent;
        libm::exp(if rise == 0.0 { area } else { libm::log1p((rise * area).max(-1.0)) / rise })
    }
}

/// A shuffle of `0..len` that puts neighbouring ranks far apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scatter {
    len: u64,
    stride: u64,
    offset: u64,
}

impl Scatter {
    /// The shuffle that `hot_set` names. `len` is at least 1 and below 2^32.
    pub(crate) fn new(len: u64, hot_set: u64) -> Self {
        // Steps of the golden ratio keep any run of ranks evenly spread.
        let mut stride = (len as f64 * 0.618_033_988_749_895) as u64;
        while greatest_common_divisor(stride, len) != 1 {
            stride += 1;
        }
        Self { len, stride, offset: mix(hot_set) % len }
    }

    pub(crate) fn place(&self, rank: u64) -> u64 {
        (rank * self.stride + self.offset) % self.len
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zipf_gives_each_rank_its_weight() {
        for exponent in [0.0, 0.5, 0.99, 1.0, 1.0 + 1e-12, 2.0, ZIPF_MAX] {
            let (zipf, mut random, mut counts) = (Zipf::new(10, exponent), stream(1), [0.0; 10]);
            (0..50_000).for_each(|_| counts[zipf.draw(&mut random) as usize] += 1.0);
            let weights = (1..=10).map(|rank| libm::pow(f64::from(rank), -exponent));
            let scale = 50_000.0 / weights.clone().sum::<f64>();
            for (count, expected) in counts.iter().zip(weights.map(|weight| weight * scale)) {
                assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{exponent}: {counts:?}");
            }
            assert_eq!(Zipf::new(1, exponent).draw(&mut random), 0);
        }
    }

    #[test]
    fn a_scatter_visits_every_place_once() {
        for len in 1..100 {
            let mut places: Vec<_> =
                (0..len).map(|rank| Scatter::new(len, 3).place(rank)).collect();
            places.sort_unstable();
            assert!(places.into_iter().eq(0..len));
        }
    }
}
