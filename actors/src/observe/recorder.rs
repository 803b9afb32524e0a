//! Keeps the account of every request.

mod distribution;
mod series;

use gutenberg_policy::{ByCoreKind, CoreKind, Plan, Scheduler, ServiceTerms, Starvation};
use gutenberg_protocol::{
    MemoryWork, PageId, PageMap, PageState, Placements, Site, TransitionCause, Transitioned,
};
use xxhash_rust::xxh3::Xxh3Default;

use self::distribution::{Breakdowns, Distribution};
use self::series::{RequestSums, Series};
use super::Observer;
use crate::control::Ticket;
use crate::report::counters::ratio;
use crate::report::{
    Breakdown, Intervals, KindReport, Operations, PageCounts, RequestRecord, SeriesPoint,
    ServiceReport, UserReport,
};

/// The measured requests of a service or of one user.
#[derive(Clone, Default)]
struct Account {
    offered: u64,
    rejected: u64,
    slo_met: u64,
    latency: Distribution,
}

#[derive(Clone, Default)]
pub(crate) struct ServiceAccount {
    pub slo_latency_ps: u64,
    pub slo_target: f64,
    /// Over the whole run.
    pub offered_ever: u64,
    pub on_cpu_ever: u64,
    pub ever: RequestSums,
    /// In the measured period, whether or not they arrived in it.
    pub completed_in_period: u64,
    last_ended_ps: u64,

    all: Account,
    users: Vec<Account>,
    /// The latencies on each kind of core, and the sum of their times by cause.
    by_kind: ByCoreKind<(Distribution, Breakdown<f64>)>,
    sharing_ps: u64,
    refused_accesses: u64,
    queue: Distribution,
    service: Distribution,
    breakdowns: Breakdowns,
    operations: Operations,
}

impl ServiceAccount {
    /// How many of its measured requests have missed the SLO so far, and how many of them may.
    pub fn misses(&self) -> (u64, f64) {
        let Account { offered, rejected, slo_met, latency } = &self.all;
        (latency.count() - slo_met + rejected, *offered as f64 * (1.0 - self.slo_target))
    }

    fn measure(&mut self, record: &RequestRecord, count: impl Fn(&mut Account)) {
        if record.is_measured {
            let user = record.user as usize;
            self.users.resize_with(self.users.len().max(user + 1), Account::default);
            count(&mut self.all);
            count(&mut self.users[user]);
        }
    }
}

#[derive(Clone)]
pub(crate) struct Recorder {
    pub accounts: Vec<ServiceAccount>,
    series: Series,
    pub last_ended_ps: u64,
    last_arrived_ps: u64,
    /// When the first measured request arrived.
    period_start_ps: Option<u64>,
    pub waiting_at_last_arrival: usize,
    pub pages: PageCounts,
    /// A page that starts empty counts from its first use, since most of a heap is never used.
    is_counted: PageMap<bool>,
    /// Where the pages were before the first request.
    first_placements: Placements,
    pub digest: Xxh3Default,
    starvation_in_warmup: Vec<Vec<Starvation>>,
}

impl Recorder {
    /// `users` is how many users each service is known to have.
    pub fn new(
        services: &[ServiceTerms],
        users: impl Iterator<Item = usize>,
        first_placements: Placements,
    ) -> Self {
        let account = |(terms, users): (&ServiceTerms, usize)| ServiceAccount {
            slo_latency_ps: terms.slo_latency_ps,
            slo_target: terms.slo_target,
            users: (0..users).map(|_| Account::default()).collect(),
            ..ServiceAccount::default()
        };
        Self {
            accounts: services.iter().zip(users).map(account).collect(),
            series: Series::new(services.len()),
            last_ended_ps: 0,
            last_arrived_ps: 0,
            period_start_ps: None,
            waiting_at_last_arrival: 0,
            pages: PageCounts::default(),
            is_counted: PageMap::default(),
            first_placements,
            digest: Xxh3Default::new(),
            starvation_in_warmup: Vec::new(),
        }
    }

    /// Requests that have completed or been rejected.
    pub fn departed(&self) -> u64 {
        self.accounts.iter().map(|account| account.ever.completed + account.ever.rejected).sum()
    }

    fn count_departure(&mut self, record: &RequestRecord, sums: RequestSums) {
        for word in [
            record.id,
            record.service as u64,
            record.arrived_ps,
            record.started_ps,
            record.ended_ps,
        ] {
            self.digest.update(&word.to_le_bytes());
        }
        self.last_ended_ps = self.last_ended_ps.max(record.ended_ps);
        self.accounts[record.service].ever.join(&sums);
        self.series.open.services[record.service].join(&sums);
    }

    #[cold]
    fn count_first_use(&mut self, page: PageId) {
        if !std::mem::replace(self.is_counted.entry(page), true) {
            self.count_pages(self.first_placements.route(page, Site::Cpu).state, 1);
        }
    }

    fn count_pages(&mut self, state: PageState, pages: i64) {
        let count = match state {
            PageState::Home => &mut self.pages.home,
            PageState::ReadReplica => &mut self.pages.read_replica,
            PageState::DeltaReplica => &mut self.pages.delta_replica,
            PageState::Cpu => &mut self.pages.cpu,
        };
        *count = count.saturating_add_signed(pages);
    }

    /// The run window by window, the last of which ends at `end_ps`.
    pub fn finish_series(&mut self, end_ps: u64, delta_used_bytes: u64) -> Vec<SeriesPoint> {
        // The host hears of a request's end a moment after it, perhaps in the next window.
        self.window_ended(end_ps.max(self.series.last_end_ps()), delta_used_bytes);
        self.series.points()
    }

    /// The warm-up's backlog takes time in the measured period, so its requests count too. The time
    /// that another service's backlog takes after the last arrival does not.
    fn throughput_qps(&self, account: &ServiceAccount) -> f64 {
        let end_ps = account.last_ended_ps.max(self.last_arrived_ps);
        let period_ps = self.period_start_ps.map_or(0, |start_ps| end_ps - start_ps);
        ratio(account.completed_in_period, period_ps) * 1e12
    }

    pub fn services(
        &self,
        names: &[String],
        scheduler: &Scheduler<Box<Ticket>>,
    ) -> Vec<ServiceReport> {
        let (starvation, debts) = (scheduler.starvation(), scheduler.debts());
        let share = |part: u64, whole: u64| (whole > 0).then(|| ratio(part, whole));
        let report = |(service, account): (usize, &ServiceAccount)| {
            let starved = |windows: &[Vec<Starvation>], user: usize| {
                windows.get(service).and_then(|users| users.get(user)).copied().unwrap_or_default()
            };
            let user = |(user, account): (usize, &Account)| UserReport {
                offered: account.offered,
                completed: account.latency.count(),
                rejected: account.rejected,
                slo_met_share: share(account.slo_met, account.offered),
                starvation_windows: starved(&starvation, user).without_core
                    - starved(&self.starvation_in_warmup, user).without_core,
                paper_starvation_windows: starved(&starvation, user).without_completion
                    - starved(&self.starvation_in_warmup, user).without_completion,
                latency_us: account.latency.latency(),
            };
            let users: Vec<UserReport> = account.users.iter().enumerate().map(user).collect();
            let (all, completed) = (&account.all, account.all.latency.count());
            ServiceReport {
                trace: None,
                program: None,
                name: names[service].clone(),
                offered: all.offered,
                completed,
                rejected: all.rejected,
                unfinished: all.offered - completed - all.rejected,
                throughput_qps: self.throughput_qps(account),
                slo_met_share: share(all.slo_met, all.offered),
                slo_met_interval: None,
                interval_us: Intervals::default(),
                slo_debt: debts[service],
                on_cpu_share: share(account.by_kind.helpers.0.count(), completed),
                starvation_windows: users.iter().map(|user| user.starvation_windows).sum(),
                paper_starvation_windows: users
                    .iter()
                    .map(|user| user.paper_starvation_windows)
                    .sum(),
                refused_accesses: account.refused_accesses,
                latency_us: all.latency.latency(),
                queue_us: account.queue.latency(),
                service_us: account.service.latency(),
                breakdown_us: account.breakdowns.mean_of_slowest(1.0),
                tail_breakdown_us: account.breakdowns.mean_of_slowest(0.01),
                sharing_us: ratio(account.sharing_ps, completed) / 1e6,
                on_helpers: report_of_kind(&account.by_kind.helpers),
                on_workers: report_of_kind(&account.by_kind.workers),
                operations: account.operations,
                users,
            }
        };
        self.accounts.iter().enumerate().map(report).collect()
    }
}

fn report_of_kind((latency, sums_ps): &(Distribution, Breakdown<f64>)) -> KindReport {
    let (completed, mut breakdown_us) = (latency.count(), Breakdown::default());
    breakdown_us.add(|cause| sums_ps[cause] / completed.max(1) as f64 / 1e6);
    KindReport { completed, latency_us: latency.latency(), breakdown_us }
}

impl Observer for Recorder {
    fn page_in_use(&mut self, page: PageId) {
        self.count_first_use(page);
    }

    /// The first use of an empty page reaches some DRAM, wherever the page is.
    #[inline(always)]
    fn dram_requested(&mut self, work: MemoryWork, _: Site, _: Site) {
        if self.is_counted.get(work.page) != Some(&true) {
            self.count_first_use(work.page);
        }
    }

    fn measuring_began(&mut self, scheduler: &Scheduler<Box<Ticket>>) {
        self.starvation_in_warmup = scheduler.starvation();
    }

    fn window_ended(&mut self, now_ps: u64, delta_used_bytes: u64) {
        let window = &mut self.series.open;
        (window.end_ps, window.pages, window.delta_buffer_bytes) =
            (now_ps, self.pages, delta_used_bytes);
        self.series.close_window();
    }

    fn planned(&mut self, plan: &Plan) {
        plan.decisions.iter().for_each(|decision| self.series.open.count_decision(decision));
    }

    fn arrivals_ended(&mut self, waiting: usize) {
        self.waiting_at_last_arrival = waiting;
    }

    fn request_offered(&mut self, record: &RequestRecord) {
        self.last_arrived_ps = record.arrived_ps;
        if record.is_measured {
            self.period_start_ps.get_or_insert(record.arrived_ps);
        }
        let account = &mut self.accounts[record.service];
        account.offered_ever += 1;
        account.measure(record, |account| account.offered += 1);
    }

    fn request_rejected(&mut self, record: &RequestRecord) {
        self.count_departure(record, RequestSums { rejected: 1, ..RequestSums::default() });
        self.accounts[record.service].measure(record, |account| account.rejected += 1);
    }

    fn request_completed(&mut self, ticket: &Ticket) {
        let Ticket { record, outcome, completion, .. } = ticket;
        let latency_ps = completion.latency_ps;
        let slo_met = u64::from(latency_ps <= self.accounts[record.service].slo_latency_ps);
        let sums = RequestSums {
            completed: 1,
            rejected: 0,
            slo_met,
            latency_ps: latency_ps.into(),
            max_latency_ps: latency_ps,
        };
        self.count_departure(record, sums);

        let (account, on_cpu) =
            (&mut self.accounts[record.service], u64::from(record.site == Site::Cpu));
        account.on_cpu_ever += on_cpu;
        account.last_ended_ps = account.last_ended_ps.max(record.ended_ps);
        account.completed_in_period +=
            u64::from(self.period_start_ps.is_some_and(|start_ps| record.ended_ps >= start_ps));
        if !record.is_measured {
            return;
        }
        account.measure(record, |account| {
            account.slo_met += slo_met;
            account.latency.add(latency_ps);
        });
        let (latency, sums_ps) = &mut account.by_kind[CoreKind::at(record.site)];
        latency.add(latency_ps);
        sums_ps.add(|cause| record.breakdown_ps[cause] as f64);
        account.sharing_ps += ticket.sharing_ps;
        account.refused_accesses += ticket.refused_accesses;
        account.queue.add(record.started_ps - record.arrived_ps);
        account.service.add(record.ended_ps - record.started_ps);
        account.breakdowns.add(latency_ps, &record.breakdown_ps);
        let operations = &mut account.operations;
        operations.reads += outcome.reads;
        operations.writes += outcome.writes;
        operations.scans += outcome.scans;
        operations.inserts += outcome.inserts;
        operations.deletes += outcome.deletes;
        operations.aborts += outcome.aborts;
        operations.instructions += completion.instructions;
    }

    fn transitioned(&mut self, Transitioned { page, from, to, cause, .. }: &Transitioned) {
        self.count_first_use(*page);
        self.count_pages(to.state, 1);
        self.count_pages(from.state, -1);
        self.series.open.actions += u64::from(*cause == TransitionCause::Action);
    }
}
