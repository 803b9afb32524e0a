//! The copies of pages at one site.

mod copy;
mod dirty_map;
mod page_use;
mod served;
mod sharers;

use rustc_hash::FxHashMap;

use self::copy::{PageCopy, Update, Waiting};
pub use self::page_use::PageUse;
pub use self::served::Served;
use crate::domain::Domains;
use crate::geometry::{Node, PageId, PageIndex, PageWords, ServiceId, Site};
use crate::hint::{HostAddress, PageHint};
use crate::message::{Access, Effect, Install, Message, Unexpected, Verdict};
use crate::page::Page;

/// What a store needs to know of the machine.
#[derive(Clone, Debug)]
pub struct StoreConfig {
    /// Where the store is.
    pub site: Site,
    /// Who may touch what.
    pub domains: Domains,
    /// Cores below this number are CPU helpers.
    pub helpers: u16,
    /// How long after a write a stack lets cores other than the writer cache the page again.
    pub quiet_period_ps: u64,
}

/// What a copy needs while it handles one message.
struct Context<'a> {
    config: &'a StoreConfig,
    now_ps: u64,
    effects: &'a mut Vec<Effect>,
    spare: &'a mut SpareWaiting,
}

/// Empty queues, for the next copies at which something has to wait.
type SpareWaiting = Vec<Box<Waiting>>;

/// The copies of pages on one NDP stack, or in the CPU's cache.
#[derive(Clone, Debug)]
pub struct Store {
    config: StoreConfig,
    copies: FxHashMap<PageId, PageCopy>,
    indexed: FxHashMap<PageIndex, PageId>,
    spare: SpareWaiting,
}

impl Store {
    /// A store in which every page that starts here holds zeros.
    pub fn new(config: StoreConfig) -> Self {
        Self {
            config,
            copies: FxHashMap::default(),
            indexed: FxHashMap::default(),
            spare: Vec::new(),
        }
    }

    /// Sets the first contents of a page that this site holds, and that no core has yet accessed.
    pub fn load(&mut self, page: PageId, words: Page) {
        match self.copies.get_mut(&page) {
            Some(moved_here) => moved_here.set_words(words),
            None => _ = self.copies.insert(page, PageCopy::new(page, &self.config, Some(words))),
        }
    }

    /// Lets the store's later clones use the same memory, until a page is written.
    pub fn share_pages(&mut self) {
        self.copies.values_mut().filter_map(PageCopy::page_mut).for_each(Page::share);
    }

    /// The bytes of this site's copy, without the delta entries that it has not pulled.
    pub fn words(&self, page: PageId) -> Option<&PageWords> {
        self.copies.get(&page)?.words()
    }

    /// Where the page lies in the host's memory.
    pub fn hint(&self, page: PageId) -> PageHint {
        let hint = |(key, copy): (&PageId, &PageCopy)| copy.hint(HostAddress::of(key));
        self.copies.get_key_value(&page).map(hint).unwrap_or_default()
    }

    /// The lowest page for which something is unfinished here, and what it waits for.
    pub fn awaited(&self) -> Option<(PageId, &'static str)> {
        self.copies.iter().filter_map(|(&page, copy)| Some((page, copy.awaited()?))).min()
    }

    /// Does what [`handle`](Self::handle) would with an access, if that is only to answer it. The
    /// answer is left in the access, which spares a driver the effects of its commonest message.
    /// With `None`, nothing has changed.
    #[inline(always)]
    pub fn serve_at_once(&mut self, now_ps: u64, access: &mut Access) -> Option<Served> {
        let copy =
            self.copies.get_mut(&access.page).filter(|_| self.config.domains.permit(access))?;
        copy.serve_at_once(access, now_ps, &self.config)
    }

    /// Takes one message.
    pub fn handle(
        &mut self,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let (page, starts_here) = match &message {
            Message::Access(access) => (access.page, access.epoch == 0),
            Message::Drain { page, .. } => (*page, true),
            Message::Fetch(access) => (access.page, false),
            Message::Invalidated { page }
            | Message::Recalled { page, .. }
            | Message::WriteBack { page, .. } => (*page, false),
            Message::Install(install) => (self.reindex(install), false),
            Message::Dirty { index, owner, .. } => (self.page_at(*index, Some(*owner))?, false),
            Message::Refresh { index, .. } => (self.page_at(*index, None)?, false),
            Message::Pulled(delta) => (self.page_at(delta.index, None)?, false),
            _ => return Err(self.unexpected("a message that is not for a store")),
        };
        let message = match message {
            Message::Access(access) if !self.config.domains.permit(&access) => {
                effects.push(Effect::answer(access, Verdict::Denied));
                return Ok(());
            }
            permitted => permitted,
        };
        let copy = self
            .copies
            .entry(page)
            .or_insert_with(|| PageCopy::new(page, &self.config, starts_here.then(Page::default)));
        let context =
            &mut Context { config: &self.config, now_ps, effects, spare: &mut self.spare };
        match message {
            Message::Access(access) => copy.admit(access, context),
            Message::Invalidated { .. } => copy.count_invalidated(context),
            Message::Dirty { index, regions, version, .. } => {
                copy.enqueue(Update::Dirty { index, regions, version }, context);
            }
            Message::Refresh { index, version, image } => {
                copy.enqueue(Update::Refresh { index, version, image }, context);
            }
            Message::Pulled(delta) => copy.apply_pulled(&delta, context),
            Message::Fetch(access) => copy.fetch(access, context),
            Message::Drain { wants_image, .. } => copy.drain(wants_image, context),
            Message::Install(install) => copy.install(*install, context),
            Message::WriteBack { core, dirty, .. } => copy.take_write_back(core, *dirty, context),
            Message::Recalled { core, dirty, .. } => {
                if !copy.take_recalled(core, &dirty, context) {
                    return Err(self.unexpected("lines that it did not recall"));
                }
            }
            _ => unreachable!("refused above"),
        }
        // What owners are told leaves last, so that a recall follows the grant that it takes back.
        effects.sort_by_key(|effect| {
            matches!(effect, Effect::Send(_, Message::Recall { .. } | Message::WrittenBack { .. }))
        });
        Ok(())
    }

    /// Notes the index that the page has from now on.
    fn reindex(&mut self, install: &Install) -> PageId {
        if let Some(old) = self.copies.get(&install.page).and_then(PageCopy::index) {
            self.indexed.remove(&old);
        }
        if let Some(new) = install.index {
            self.indexed.insert(new, install.page);
        }
        install.page
    }

    fn page_at(&self, index: PageIndex, owner: Option<ServiceId>) -> Result<PageId, Unexpected> {
        let page = self.indexed.get(&index).copied();
        page.filter(|page| owner.is_none_or(|owner| owner == page.owner()))
            .ok_or(self.unexpected("a page index that names none of that service's pages here"))
    }

    fn unexpected(&self, what: &'static str) -> Unexpected {
        Unexpected { node: Node::Store(self.config.site), what }
    }
}
