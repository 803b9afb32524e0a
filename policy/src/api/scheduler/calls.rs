//! The account of near calls: which core has how many, and what each function's have taken.

use std::collections::BTreeMap;

use gutenberg_protocol::{CoreId, Layout, PageId, ServiceId};

use super::Scheduler;
use crate::api::calls::{CallHistory, CallRouting};
use crate::api::core_kind::ByCoreKind;
use crate::api::routing::Router;

/// A near call that a core is about to start.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct AskedCall {
    pub service: ServiceId,
    pub function: u64,
    pub caller: CoreId,
    pub page: PageId,
    /// How many calls the caller has started since it last joined.
    pub position: u64,
    pub may_leave: bool,
}

/// The decision on one.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct RoutedCall {
    pub asked: AskedCall,
    /// `None` if it runs in place.
    pub core: Option<CoreId>,
    is_beside: bool,
    /// What it would take in place, going by the earlier ones.
    pub in_place_ns: f64,
}

#[derive(Clone)]
pub(super) struct Calls {
    queue_limit: u32,
    /// By core, those that are on their way to it, wait or run.
    held: Vec<u32>,
    /// By core, its request and its calls that wait in a join.
    joining: Vec<u32>,
    total_joining: ByCoreKind<u32>,
    histories: BTreeMap<(ServiceId, u64), CallHistory>,
}

impl Calls {
    pub fn new(cores: usize, queue_limit: u32) -> Self {
        let (total_joining, histories) = Default::default();
        Self {
            queue_limit,
            held: vec![0; cores],
            joining: vec![0; cores],
            total_joining,
            histories,
        }
    }
}

#[doc(hidden)]
impl<T> Scheduler<T> {
    /// Asks the router, and charges the core that it names to the call's service.
    pub fn route_call(
        &mut self,
        now_ps: u64,
        asked: AskedCall,
        layout: &Layout,
        router: &mut dyn Router,
    ) -> RoutedCall {
        let AskedCall { service, function, caller, page, position, may_leave } = asked;
        let history = self.calls.histories.entry((service, function)).or_default();
        history.note_start(position);
        let (history, tenant) = (*history, usize::from(service.0));
        let limits = self.assigned_limits(tenant, self.calls.queue_limit + 1);
        let Calls { queue_limit, held, joining, total_joining, .. } = &self.calls;
        // A request in the mailbox cannot start before the one that waits in a join has ended.
        let load = |core: CoreId| {
            let core = usize::from(core.0);
            held[core] + self.assigned[core].min(1) - joining[core]
        };
        let accepts = |core: CoreId| {
            let has_room = held.get(usize::from(core.0)).is_some_and(|held| held < queue_limit);
            has_room && core != caller && load(core) < limits[self.topology.kind_of(core)]
        };
        let total_load = ByCoreKind::from_fn(|kind| {
            self.services.iter().map(|it| it.holding(kind)).sum::<u32>() - total_joining[kind]
        });
        let routing = CallRouting {
            now_ps,
            service,
            function,
            caller,
            page,
            layout,
            history: &history,
            topology: &self.topology,
            costs: &self.costs,
            total_load,
            load: &load,
            accepts: &accepts,
        };
        let in_place_ns = routing.in_place().running_ns;
        let chosen = may_leave.then(|| router.route_call(&routing)).flatten();
        let core = chosen.filter(|&core| accepts(core));
        self.refused_routes += u64::from(core != chosen);
        if let Some(core) = core {
            self.calls.held[usize::from(core.0)] += 1;
            self.services[tenant].calls[self.topology.kind_of(core)] += 1;
        }
        let is_beside = layout.is_held_at(self.topology.site_of(caller));
        RoutedCall { asked, core, is_beside, in_place_ns }
    }

    /// Gives back its core. Unless that has declined it, it ran so long, and read for so much of that.
    pub fn finish_call(&mut self, call: &RoutedCall, times_ns: Option<[f64; 2]>) {
        let AskedCall { service, function, caller, .. } = call.asked;
        let kind = self.topology.kind_of(call.core.unwrap_or(caller));
        let history = self.calls.histories.entry((service, function)).or_default();
        let times = match call.core {
            Some(core) => {
                self.calls.held[usize::from(core.0)] -= 1;
                self.services[usize::from(service.0)].calls[kind] -= 1;
                &mut history.sent
            }
            None if call.is_beside => &mut history.beside,
            None => &mut history.away,
        };
        if let Some([running_ns, reading_ns]) = times_ns {
            times[kind].add(running_ns, reading_ns);
        }
    }

    /// A request or a call on this core begins to wait for its calls, or waits no longer.
    pub fn set_joining(&mut self, core: CoreId, is_joining: bool) {
        let Calls { joining, total_joining, .. } = &mut self.calls;
        let counts =
            [&mut joining[usize::from(core.0)], &mut total_joining[self.topology.kind_of(core)]];
        counts.into_iter().for_each(|it| *it = if is_joining { *it + 1 } else { *it - 1 });
    }
}
