//! A host core that admits and routes requests, and runs the planner.

use gutenberg_policy::{Plan, Queued, Window};
use gutenberg_protocol::{Node, Site};

use super::Unit;
use crate::control::Control;
use crate::counts::{Counter, ratio};
use crate::machine::Machine;
use crate::mail::{Mail, Ticket};
use crate::report::Reading;

pub(crate) struct Orchestrator {
    pub index: usize,
}

impl Unit for Orchestrator {
    async fn run(&mut self, machine: &Machine) {
        let mailbox = machine.wiring.orchestrators[self.index];
        loop {
            match machine.kernel.receive(mailbox.actor).await {
                Mail::Arrival(ticket) => {
                    let anchor_ns =
                        ticket.anchor_instructions as f64 * machine.model.costs.cpu_instruction_ns;
                    self.work(
                        machine,
                        machine.hardware.admission_time.ps + (anchor_ns * 1e3) as u64,
                    )
                    .await;
                    machine.kernel.release(mailbox.queue, 1);
                    admit(machine, ticket);
                }
                Mail::Finished(ticket) => finish(machine, &ticket),
                Mail::Plan => self.plan(machine).await,
                Mail::Work { duration_ps } => self.work(machine, duration_ps).await,
                _ => return,
            }
            self.dispatch(machine).await;
            machine.control.borrow_mut().outstanding[self.index] -= 1;
        }
    }
}

fn admit(machine: &Machine, mut ticket: Box<Ticket>) {
    ticket.queued_ps = machine.now_ps();
    let (service, user, anchor) =
        (ticket.completion.service, ticket.completion.user, ticket.completion.anchor);
    let scheduler = &mut machine.control.borrow_mut().scheduler;
    if let Some(rejected) = scheduler.admit(Queued { service, user, anchor, request: ticket }) {
        scheduler.count_rejected(service);
        machine.recorder.borrow_mut().count_rejected(&rejected.request.record);
    }
}

fn finish(machine: &Machine, ticket: &Ticket) {
    {
        let control = &mut *machine.control.borrow_mut();
        control.scheduler.finish(&ticket.completion);
        control.router.observe(&ticket.completion);
        control.completions.extend(control.planner.as_ref().map(|_| ticket.completion));
    }
    machine.recorder.borrow_mut().count_completed(ticket);
    machine.tell_monitors(|monitor| monitor.request(&ticket.record));
}

impl Orchestrator {
    async fn work(&self, machine: &Machine, duration_ps: u64) {
        machine.count(Site::Cpu, Counter::OrchestrationBusyPs, duration_ps);
        let actor = machine.wiring.orchestrators[self.index].actor;
        machine.kernel.sleep_until(actor, machine.now_ps() + duration_ps).await;
    }

    /// Sends requests to cores for as long as the scheduler and the router find a pair.
    async fn dispatch(&self, machine: &Machine) {
        loop {
            let next = {
                let Control { scheduler, router, sites, .. } = &mut *machine.control.borrow_mut();
                scheduler.dispatch(
                    machine.now_ps(),
                    router.as_mut(),
                    &machine.placements.borrow(),
                    sites,
                )
            };
            let Some((Queued { request: mut ticket, .. }, core)) = next else { return };
            ticket.completion.waited_ps = machine.now_ps() - ticket.queued_ps;
            machine.count(
                Site::Cpu,
                Counter::QueueAwareRoutes,
                machine.control.borrow().is_queue_aware.into(),
            );
            self.work(machine, machine.hardware.routing_time.ps).await;
            let (site, room) = (
                machine.site_of(Node::Core(core)),
                machine.wiring.cores[usize::from(core.0)].slot(),
            );
            machine.send(machine.now_ps(), Site::Cpu, site, 0, room, Mail::Run(ticket));
        }
    }

    async fn plan(&self, machine: &Machine) {
        let (plan, samples) = observe_window(machine);
        let hardware = &machine.hardware;
        let total_ps =
            samples * hardware.profiling_time.ps + plan.pages_weighed * hardware.planning_time.ps;
        // Half of the cores share the work, so that arrivals still find idle ones.
        let cores = machine.wiring.orchestrators.len();
        let planners = (cores / 2).max(1);
        let duration_ps = total_ps / planners as u64;
        for other in
            (cores - planners..cores).filter(|&other| other != self.index && duration_ps > 0)
        {
            machine.control.borrow_mut().outstanding[other] += 1;
            machine.kernel.send(
                machine.now_ps(),
                machine.wiring.orchestrators[other].replies(),
                Mail::Work { duration_ps },
            );
        }
        self.work(machine, duration_ps).await;

        machine.count(Site::Cpu, Counter::RecalledActions, plan.recalled_actions);
        machine.count(Site::Cpu, Counter::ConsolidatingActions, plan.consolidating_actions);
        machine.count(Site::Cpu, Counter::CoefficientUpdates, plan.coefficient_updates);
        machine.count(Site::Cpu, Counter::CoreGrants, plan.core_grants);
        machine.count(Site::Cpu, Counter::CoreReleases, plan.core_releases);
        for decision in &plan.decisions {
            machine.recorder.borrow_mut().count_decision(decision);
            machine.tell_monitors(|monitor| monitor.decision(decision));
        }
        // Spread over half a window, so that the page copies do not reach the link in one burst.
        let gap_ps = machine.control.borrow().window_ps / 2 / plan.actions.len().max(1) as u64;
        for (position, action) in (0..).zip(plan.actions) {
            let at_ps = machine.now_ps() + position * gap_ps;
            machine.send(
                at_ps,
                Site::Cpu,
                Site::Cpu,
                0,
                machine.wiring.delta.slot(),
                Mail::Action(Box::new(action)),
            );
        }
        machine.control.borrow_mut().is_planning = false;
    }
}

/// Closes the window and runs the planner on it. Also returns how many samples it had.
fn observe_window(machine: &Machine) -> (Plan, u64) {
    let reading = Reading::take(machine);
    let control = &mut *machine.control.borrow_mut();
    let period = reading.since(control.last_reading.as_ref());
    control.last_reading = Some(reading);
    control.sites = period.site_loads();
    let busy_cores = control.sites.iter().map(|site| site.busy_cores).sum();
    control.scheduler.close_window(busy_cores, period.memory_load(machine));

    let samples = &mut machine.profiler.borrow_mut().samples;
    let window = Window {
        now_ps: machine.now_ps(),
        elapsed_ps: period.time_ps,
        samples,
        completions: &control.completions,
        arrivals: &control.scheduler.arrivals(),
        queued: &control.scheduler.queued_anchors(),
        sites: &control.sites,
        link_wait_ns: ratio(period.link.wait_ps, period.link.queue.messages) / 1e3,
        link_load: period.link_load(),
        delta_wait_ns: ratio(period.delta_wait_ps, period.total()[Counter::DeltaMessages]) / 1e3,
        debts: &control.scheduler.debts(),
        placements: &machine.placements.borrow(),
    };
    let plan = control.planner.as_mut().map(|planner| planner.plan(&window)).unwrap_or_default();
    let sample_count = samples.len() as u64;
    samples.clear();
    control.completions.clear();
    (plan, sample_count)
}
