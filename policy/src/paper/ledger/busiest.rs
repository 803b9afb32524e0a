//! Keeps the busiest pages' alternatives, so that a report can say why they are where they are.

use gutenberg_protocol::PageId;

use super::candidates::Candidate;
use super::profile::Profiles;
use crate::api::{PageChoice, PricedLayout, Window};

const PAGES_MAX: usize = 10;

#[derive(Clone, Default)]
pub(crate) struct Busiest {
    pages: Vec<PageId>,
    pub choices: Vec<PageChoice>,
}

impl Busiest {
    /// `due` is sorted by falling weight. `weigh` gives a page's present cost and its possible moves.
    pub fn update(
        &mut self,
        due: &[PageId],
        profiles: &Profiles,
        window: &Window,
        weigh: impl Fn(PageId) -> Option<(f64, Vec<Candidate>)>,
    ) {
        self.pages.extend(due.iter().take(PAGES_MAX));
        profiles.sort_by_weight(&mut self.pages);
        self.pages.dedup();
        self.pages.truncate(PAGES_MAX);
        let choice = |&page| choice(page, profiles, window, weigh(page)?);
        self.choices = self.pages.iter().filter_map(choice).collect();
    }
}

fn choice(
    page: PageId,
    profiles: &Profiles,
    window: &Window,
    (present_ns, moves): (f64, Vec<Candidate>),
) -> Option<PageChoice> {
    let (profile, scale) = profiles.get(page)?;
    let priced = |it: &Candidate| PricedLayout::new(&it.to, present_ns - it.estimate.gain_ns);
    let mut others: Vec<PricedLayout> = moves.iter().map(priced).collect();
    others.sort_by(|a, b| a.cost_ns.total_cmp(&b.cost_ns));
    let mut layouts = vec![PricedLayout::new(&window.placements.get(page).layout, present_ns)];
    for other in others {
        if layouts[1..].iter().all(|listed| listed.state != other.state) {
            layouts.push(other);
        }
    }
    let share = |samples: f32| f64::from(samples / profile.total.total().max(1e-6));
    Some(PageChoice {
        contents: None,
        service: page.owner().0,
        page: page.number(),
        accesses: f64::from(profile.total.total()) * scale,
        write_share: share(profile.total.writes),
        helper_share: share(profile.by_kind().helpers.total()).min(1.0),
        layouts,
    })
}
