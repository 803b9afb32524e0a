//! A monitor that takes every call, and names every variant that it can be shown.

use std::collections::BTreeSet;

use gutenberg::policy::{ActionClass, Decision};
use gutenberg::protocol::{Cause, Effect, Message, Node, Site, Transitioned};
use gutenberg::report::{self, Snapshot};
use gutenberg::{Monitor, Phase, ProtocolStep, Report, RequestRecord};

#[derive(Default)]
pub struct Seen {
    names: BTreeSet<&'static str>,
    requests: u64,
    completed_at_end: u64,
    last_decision_us: f64,
}

impl Seen {
    pub fn assert_saw(&self, report: &Report) {
        assert_eq!((self.requests, self.completed_at_end), (300, 300));
        assert_eq!((self.last_decision_us, report.interrupted), (-1.0, false));
        let expected = "window phase booted loaded routed handled hit asked send place core stack \
                        cpu controller access answer dirty drain install action queueing running";
        for name in expected.split_whitespace() {
            assert!(self.names.contains(name), "no {name} among {:?}", self.names);
        }
    }

    fn note(&mut self, name: &'static str, effects: &[Effect]) {
        self.names.insert(name);
        self.names.extend(effects.iter().map(|effect| match effect {
            Effect::Send(_, _) | Effect::SendAfter(_, _, _) => "send",
            Effect::Background(_) => "background",
            Effect::Place(_, _) => "place",
            Effect::Transitioned(_) => "transitioned",
        }));
    }
}

impl Monitor for Seen {
    fn request(&mut self, record: &RequestRecord) {
        use report::Cause::*;
        self.requests += 1;
        assert_eq!(record.is_measured, record.id >= 50);
        for (cause, _) in report::Cause::ALL {
            if record.breakdown_ps[cause] > 0 {
                self.names.insert(match cause {
                    Admission | WorkerQueue => "queueing",
                    Compute | Cache | Locks => "running",
                    LocalMemory | RemoteMemory | CpuCache | Pull => "reading",
                    Publish | Swap | Transition => "writing",
                });
            }
        }
    }

    fn window(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) -> Vec<Phase> {
        assert_eq!(snapshot().virtual_time_us, now_ps as f64 / 1e6);
        let is_first = self.names.insert("window");
        is_first.then_some(Phase { qps: Some(500_000.0), ..Phase::default() }).into_iter().collect()
    }

    fn ends_arrivals(&mut self, _: u64) -> bool {
        false
    }

    fn phase(&mut self, _: u64, position: usize) {
        assert_eq!(position, 0);
        self.names.insert("phase");
    }

    fn end(&mut self, _: u64, snapshot: &dyn Fn() -> Snapshot) {
        let service = &snapshot().services[0];
        assert_eq!(service.qps, Some(500_000.0));
        self.completed_at_end = service.completed;
    }

    fn decision(&mut self, decision: &Decision) {
        self.last_decision_us = decision.at_us;
        self.names.insert(match decision.from {
            ActionClass::Home | ActionClass::Cpu => "one copy",
            ActionClass::ReadReplica | ActionClass::DeltaReplica => "replicas",
        });
    }

    fn transition(&mut self, _: u64, Transitioned { page, from, to, cause }: &Transitioned) {
        assert!(page.number() < 6 && (from != to || *cause == Cause::Reclaim));
        self.names.insert(match cause {
            Cause::Action => "action",
            Cause::Write => "write",
            Cause::Reclaim => "reclaim",
        });
    }

    fn wants_messages(&self) -> bool {
        true
    }

    fn message(&mut self, _: u64, to: Node, message: &Message) {
        self.names.insert(match to {
            Node::Core(_) => "core",
            Node::Store(Site::Stack(_)) => "stack",
            Node::Store(Site::Cpu) => "cpu",
            Node::Controller => "controller",
        });
        self.names.insert(match message {
            Message::Access(access) | Message::Fetch(access) => {
                assert!(access.lines() != 0 && access.page.owner() == access.service);
                "access"
            }
            Message::Answer(access, _) | Message::Fetched(access) => {
                let words: &Vec<u64> = &access.words;
                assert!(message.payload_bytes() >= 8 * words.len() as u64);
                "answer"
            }
            Message::Invalidate { page: _, lines: _, from: _ } => "invalidate",
            Message::Invalidated { page: _ } => "invalidated",
            Message::Dirty { index: _, owner: _, regions: _, version: _ } => "dirty",
            Message::Refresh { index: _, version: _, image: _ } => "refresh",
            Message::Acknowledged { index: _, version: _ } => "acknowledged",
            Message::Pull { index: _, owner: _, region: _, have: _, from: _ } => "pull",
            Message::Pulled(_) => "pulled",
            Message::Drain { page: _, wants_image: _ } => "drain",
            Message::Drained { page: _, image: _ } => "drained",
            Message::Install(_) => "install",
            Message::Installed { page: _ } => "installed",
        });
    }

    fn protocol_step(&mut self, _: u64, step: ProtocolStep<'_>) {
        match step {
            ProtocolStep::Booted { config, placements, core_sites } => {
                assert!(self.names.is_empty() && placements.moved().count() == 0);
                assert_eq!((config.stacks, core_sites[0]), (4, Site::Cpu));
                self.note("booted", &[]);
            }
            ProtocolStep::Loaded { page: _, words } => {
                assert_eq!(words[0], 1);
                self.note("loaded", &[]);
            }
            ProtocolStep::Routed { effects } => self.note("routed", effects),
            ProtocolStep::Handled { effects } => self.note("handled", effects),
            ProtocolStep::Hit { core: _, service: _, address: _, words: _ } => {
                self.note("hit", &[])
            }
            ProtocolStep::Asked { page: _, to: _, effects } => self.note("asked", effects),
        }
    }
}
