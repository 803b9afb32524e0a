//! Remembers the page rankings of earlier phases, and recognises a phase that returns.
//!
//! It sees only accesses. A phase has changed when pages that were cool suddenly draw a large part
//! of a service's samples. If those pages were hot in a remembered phase, that phase's profiles
//! are put back, so its lukewarm pages need not gather their evidence again.

use std::collections::{BTreeMap, VecDeque};

use gutenberg_protocol::PageId;
use rustc_hash::FxHashMap;

use super::profile::{Profile, Profiles};
use crate::api::Window;

const PHASES_MAX: usize = 8;
const PAGES_PER_PHASE: usize = 4096;
/// A page surprises with at least so many samples in a window, and so many times its usual number.
const SURPRISE_SAMPLES: f32 = 6.0;
const SURPRISE_FACTOR: f32 = 4.0;
/// The part of a service's samples that must be surprising.
const CHANGE_SHARE: f32 = 0.05;
/// The part of the surprising samples that a remembered phase must explain.
const MATCH_SHARE: f32 = 0.6;
/// A phase shorter than this has no ranking worth keeping, and may be the tail of the last change.
const PHASE_WINDOWS_MIN: u64 = 4;

/// Each page's samples in an average window, and its profile.
type Ranking = BTreeMap<PageId, (f32, Profile)>;

/// One service's phases.
#[derive(Clone, Default)]
pub(super) struct History {
    /// The most recent first.
    phases: VecDeque<Ranking>,
    windows_in_phase: u64,
}

/// Call before the profiles take in the window. Returns the restored pages, in order.
pub(super) fn recall(
    histories: &mut [History],
    window: &Window,
    profiles: &mut Profiles,
) -> Vec<PageId> {
    let mut counts = FxHashMap::<PageId, usize>::default();
    for samples in window.samples.chunk_by(|a, b| a.page == b.page) {
        *counts.entry(samples[0].page).or_default() += samples.len();
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by_key(|&(page, _)| page);
    let mut recalled = Vec::new();
    for counts in counts.chunk_by(|a, b| a.0.owner() == b.0.owner()) {
        let service = counts[0].0.owner();
        let History { phases, windows_in_phase } = &mut histories[usize::from(service.0)];
        *windows_in_phase += 1;
        let surprises = surprises(counts, profiles);
        let surprising: f32 = surprises.iter().map(|&(_, count)| count).sum();
        let samples: usize = counts.iter().map(|&(_, count)| count).sum();
        if surprising < CHANGE_SHARE * samples as f32 {
            continue;
        }
        let entry =
            |page| Some((page, (profiles.samples_per_window(page), profiles.get(page)?.0.clone())));
        let ended = (std::mem::take(windows_in_phase) > PHASE_WINDOWS_MIN).then(|| {
            profiles.ranking(service).into_iter().take(PAGES_PER_PHASE).filter_map(entry).collect()
        });
        let returns = |phase| explained(phase, &surprises) >= MATCH_SHARE * surprising;
        // The phase is remembered anew when it ends again.
        let returning =
            phases.iter().position(returns).and_then(|position| phases.remove(position));
        for (page, (_, profile)) in returning.unwrap_or_default() {
            profiles.restore(page, &profile);
            recalled.push(page);
        }
        if let Some(ranking) = ended {
            phases.push_front(ranking);
            phases.truncate(PHASES_MAX);
        }
    }
    recalled
}

/// The pages that are much hotter than usual, with their counts.
fn surprises(counts: &[(PageId, usize)], profiles: &Profiles) -> Vec<(PageId, f32)> {
    let counts = counts.iter().map(|&(page, count)| (page, count as f32));
    let surprises = |&(page, count): &(PageId, f32)| {
        count >= SURPRISE_SAMPLES && count >= SURPRISE_FACTOR * profiles.samples_per_window(page)
    };
    counts.filter(surprises).collect()
}

/// The surprising samples that would have been no surprise in this phase.
fn explained(phase: &Ranking, surprises: &[(PageId, f32)]) -> f32 {
    let was_hot = |&&(page, count): &&(PageId, f32)| {
        phase.get(&page).is_some_and(|&(usual, _)| count < SURPRISE_FACTOR * usual)
    };
    surprises.iter().filter(was_hot).map(|&(_, count)| count).sum()
}
