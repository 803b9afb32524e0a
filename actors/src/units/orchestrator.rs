//! A host core that admits and routes requests, and runs the planner.
//!
//! The control plane makes the decisions. This unit spends the time that they take, and sends the mail.
//! Planning gives way to requests: a core plans only while it has no mail.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_policy::Plan;
use gutenberg_protocol::{Node, Site};

use super::Unit;
use crate::control::{ControlPlane, Ticket};
use crate::error::Failure;
use crate::fabric::{Address, Mail, Port};
use crate::observe::Observers;
use crate::report::counters::Counter;

/// What each part of the work takes.
#[derive(Clone, Copy)]
pub(crate) struct OrchestrationTimes {
    pub instruction_ns: f64,
    pub admission_ps: u64,
    pub routing_ps: u64,
    /// For each sample.
    pub profiling_ps: u64,
    /// For each page that is weighed.
    pub planning_ps: u64,
    pub window_ps: u64,
}

pub(crate) struct Orchestrator {
    /// What the control plane knows it by.
    pub index: usize,
    pub times: OrchestrationTimes,
    /// Whether a timer is set for it to look at the planning again.
    pub has_timer: bool,
    pub port: Port,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
}

impl Unit for Orchestrator {
    async fn run(&mut self) {
        loop {
            let idle_since_ps = self.port.now_ps();
            let mail = self.port.receive().await;
            let planned_ps =
                self.control.borrow_mut().plan_while_idle(idle_since_ps..self.port.now_ps());
            self.observers.count(Site::Cpu, Counter::OrchestrationBusyPs, planned_ps);
            self.has_timer &= !matches!(mail, Mail::Timer);
            self.follow_planning();
            match mail {
                Mail::Timer => continue,
                Mail::Arrival(ticket) => self.admit(ticket).await,
                Mail::Finished(ticket) => {
                    self.control.borrow_mut().request_finished(&ticket.completion);
                    match ticket.thread {
                        Some(_) => {
                            self.port.hand_over(Address::NetworkInterface, Mail::Finished(ticket))
                        }
                        None => self.observers.request_completed(&ticket),
                    }
                    if let Some(planner) = self.control.borrow_mut().early_plan_due() {
                        self.port.hand_over(Address::Orchestrator(planner), Mail::Plan);
                    }
                }
                Mail::Plan => self.plan(),
                Mail::Work => {}
                _ => return,
            }
            self.dispatch().await;
            self.control.borrow_mut().mail_handled(self.index);
            if let Some(error) = self.control.borrow_mut().take_policy_error() {
                return self.port.halt(Failure::Policy(error));
            }
        }
    }
}

impl Orchestrator {
    async fn work(&self, duration_ps: u64) {
        self.observers.count(Site::Cpu, Counter::OrchestrationBusyPs, duration_ps);
        self.port.sleep_until(self.port.now_ps() + duration_ps).await;
    }

    async fn admit(&self, ticket: Box<Ticket>) {
        let anchor_ns = ticket.anchor_instructions as f64 * self.times.instruction_ns;
        self.work(self.times.admission_ps + (anchor_ns * 1e3) as u64).await;
        self.port.release_credit();
        let displaced = self.control.borrow_mut().request_admitted(self.port.now_ps(), ticket);
        if let Some(displaced) = displaced {
            self.observers.request_rejected(&displaced.record);
        }
    }

    /// Sends requests to cores for as long as the scheduler and the router find a pair.
    async fn dispatch(&self) {
        loop {
            let routed = self.control.borrow_mut().route_request(self.port.now_ps());
            let Some((ticket, core)) = routed else { return };
            self.work(self.times.routing_ps).await;
            self.port.send(self.port.now_ps(), Address::Node(Node::Core(core)), Mail::Run(ticket));
        }
    }

    fn plan(&self) {
        let (reading, samples) = self.observers.take_measurements();
        let plan = self.control.borrow_mut().plan(reading, &samples);
        let total_ps = samples.len() as u64 * self.times.profiling_ps
            + plan.pages_weighed * self.times.planning_ps;
        for core in self.control.borrow_mut().share_planning(self.port.now_ps(), plan, total_ps) {
            self.port.hand_over(Address::Orchestrator(core), Mail::Work);
        }
    }

    /// Sends the actions of a plan that is finished, or sets a timer for when it could be.
    fn follow_planning(&mut self) {
        let finished = self.control.borrow_mut().take_finished_plan();
        let left_ps = self.control.borrow().planning_left_ps();
        if let Some(plan) = finished {
            self.send_actions(plan);
        } else if let (Some(left_ps), false) = (left_ps, self.has_timer) {
            self.has_timer = true;
            self.port.set_timer(self.port.now_ps() + left_ps);
        }
    }

    fn send_actions(&self, plan: Plan) {
        self.observers.planned(&plan);
        // Spread over half a window, so that the page copies do not reach the link in one burst.
        // Within the first window, half of the time so far stands in for the window.
        let window_ps = if self.port.now_ps() < self.times.window_ps {
            self.port.now_ps() / 2
        } else {
            self.times.window_ps
        };
        let gap_ps = window_ps / 2 / plan.actions.len().max(1) as u64;
        for (position, action) in (0..).zip(plan.actions) {
            let at_ps = self.port.now_ps() + position * gap_ps;
            self.port.send(at_ps, Address::Node(Node::Controller), Mail::Action(Box::new(action)));
        }
    }
}
