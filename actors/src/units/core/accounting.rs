//! What a core tells the observers of each answer: the breakdown, the profiler and the auditor.

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    Access, CoreId, Operation, PageId, PageState, SLOT_BYTES, Site, Verdict, regions_of,
};

use super::Core;
use crate::auditor::{Violation, ViolationKind};
use crate::counts::Counter;
use crate::error::Failure;
use crate::report::Cause;

impl Core {
    /// Books the time since the last answer to this one's cause, and profiles the access.
    pub(super) fn account(&mut self, access: &Access, verdict: Verdict) {
        let machine = &*self.machine;
        let (state, holder) = {
            let placements = machine.placements.borrow();
            let layout = &placements.get(access.page).layout;
            (layout.state, access.camp.map_or(layout.reads_from(self.site), Site::Stack))
        };
        let (kind, cause) = match access.operation {
            Operation::Write => (SampleKind::Write, Cause::Publish),
            Operation::Swap { .. } => (SampleKind::Swap, Cause::Swap),
            Operation::Read { .. } if access.waited_for_pull => {
                (SampleKind::PulledRead, Cause::Pull)
            }
            Operation::Read { .. } if holder == Site::Cpu => (SampleKind::Read, Cause::CpuCache),
            Operation::Read { .. } if holder == self.site => (SampleKind::Read, Cause::LocalMemory),
            Operation::Read { .. } => (SampleKind::Read, Cause::RemoteMemory),
        };
        let is_held_up = access.waited_for_transition || verdict == Verdict::Stale;
        let (waited_ps, is_anchor) =
            (machine.now_ps() - self.clock_ps, access.page == self.completion.anchor);
        match verdict {
            Verdict::Stale => machine.count(self.site, Counter::StaleAccesses, 1),
            Verdict::Denied => self.refused_accesses += 1,
            Verdict::Done | Verdict::Cacheable => {
                let is_read = matches!(access.operation, Operation::Read { .. });
                if is_read && state == PageState::DeltaReplica {
                    machine.count(self.site, Counter::DeltaPageReads, 1);
                    machine.count(self.site, Counter::PulledReads, access.waited_for_pull.into());
                }
                self.completion.anchor_reads += u64::from(is_anchor && is_read);
                self.completion.anchor_writes += u64::from(is_anchor && !is_read);
                self.completion.local_reads += u64::from(!is_anchor && cause == Cause::LocalMemory);
                self.profile(access, kind, is_held_up);
                if !is_read {
                    self.check_permitted(access);
                }
            }
        }
        self.completion.anchor_ps += if is_anchor { waited_ps } else { 0 };
        self.spend(if is_held_up { Cause::Transition } else { cause }, waited_ps);
    }

    fn profile(&self, access: &Access, kind: SampleKind, is_held_up: bool) {
        self.machine.profiler.borrow_mut().offer(|| {
            let (regions, lines) = match &access.operation {
                Operation::Read { lines } => (regions_of(lines.clone()), lines.len() as u8),
                _ => (access.patch.regions(), access.patch.lines().count_ones() as u8),
            };
            let latency_ns =
                (!is_held_up).then(|| (self.machine.now_ps() - self.sent_ps) as f32 / 1e3);
            let is_anchor = access.page == self.completion.anchor;
            Sample {
                page: access.page,
                core: self.id,
                from: self.site,
                kind,
                is_anchor,
                regions,
                lines,
                latency_ns,
            }
        });
    }

    /// The auditor's own view of whether the machine should have let this write through.
    fn check_permitted(&self, access: &Access) {
        let (slot, value) = access.patch.iter().next().unwrap_or_default();
        let address = access.page.address() + slot as u64 * SLOT_BYTES;
        let auditor = self.machine.auditor.borrow();
        if !auditor.may_write(self.completion.service.0.into(), address) {
            self.report(auditor.violation(ViolationKind::CrossService, address, value));
        }
    }

    pub(super) fn report(&self, violation: Violation) {
        let machine = &self.machine;
        let holder = machine
            .placements
            .borrow()
            .get(PageId::containing(violation.address))
            .layout
            .reads_from(self.site);
        let writer = violation
            .writer
            .map(|core| format!(", last written by {}", machine.core_name(CoreId(core))));
        let units = format!(
            "seen by {}, whose copy is at {holder}{}",
            machine.core_name(self.id),
            writer.unwrap_or_default()
        );
        machine.fail(Failure::Audit(Violation { units, ..violation }));
    }
}
