//! The delta controller, which handles one message at a time.

use gutenberg_protocol::{
    Controller, Effect, Message, Node, PageState, Site, TransitionCause as Cause, Transitioned,
};

use super::Unit;
use crate::counts::Counter;
use crate::machine::Machine;
use crate::mail::Mail;
use crate::monitor::ProtocolStep;

pub(crate) struct DeltaController {
    pub controller: Controller,
}

impl Unit for DeltaController {
    async fn run(&mut self, machine: &Machine) {
        let (kernel, mailbox) = (&machine.kernel, machine.wiring.delta);
        let mut effects = Vec::new();
        loop {
            let mail = kernel.receive(mailbox.actor).await;
            kernel
                .sleep_until(
                    mailbox.actor,
                    kernel.now_ps() + machine.hardware.delta_message_time.ps,
                )
                .await;
            machine.count(Site::Cpu, Counter::DeltaMessages, 1);
            if matches!(mail, Mail::Action(_) | Mail::Protocol(Message::Access(_))) {
                kernel.release(mailbox.queue, 1);
            }
            match mail {
                Mail::Action(action) => {
                    let (page, to) = (action.page, &action.to);
                    let started = self.controller.start_transition(page, to.clone(), &mut effects);
                    machine.note_step(ProtocolStep::Asked { page, to, effects: &effects });
                    machine.count(Site::Cpu, Counter::RefusedActions, started.is_err().into());
                }
                Mail::Protocol(message) => {
                    machine.note_delivery(Node::Controller, &message);
                    machine.count(
                        Site::Cpu,
                        Counter::Pulls,
                        matches!(message, Message::Pull { .. }).into(),
                    );
                    if let Err(unexpected) = self.controller.handle(message, &mut effects) {
                        return machine.fail(unexpected);
                    }
                    machine.note_step(ProtocolStep::Handled { effects: &effects });
                }
                _ => return,
            }
            machine.delta_buffer_bytes.set(self.controller.buffer().used_bytes());
            effects.drain(..).for_each(|effect| carry_out(machine, effect));
        }
    }
}

fn carry_out(machine: &Machine, effect: Effect) {
    match effect {
        Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
            match message {
                Message::Dirty { .. } => machine.count(Site::Cpu, Counter::DirtyMessages, 1),
                Message::Refresh { .. } => machine.count(Site::Cpu, Counter::PageCopies, 1),
                _ => {}
            }
            machine.post(machine.now_ps(), Site::Cpu, to, message);
        }
        Effect::Place(page, placement) => machine.placements.borrow_mut().set(page, *placement),
        Effect::Transitioned(transitioned) => {
            count_transition(machine, &transitioned);
            machine.recorder.borrow_mut().count_transition(&transitioned);
            machine.tell_monitors(|monitor| monitor.transition(machine.now_ps(), &transitioned));
        }
        Effect::Background(_) => {}
    }
}

/// One action can count under several names: from replicas to the CPU also removes the replicas.
fn count_transition(machine: &Machine, Transitioned { from, to, cause, .. }: &Transitioned) {
    let count = |counter, happened: bool| machine.count(Site::Cpu, counter, happened.into());
    count(Counter::Reclaims, *cause == Cause::Reclaim);
    count(Counter::Promotions, *cause == Cause::Write && to.state.is_replicated());
    count(Counter::Collapses, *cause == Cause::Write && !to.state.is_replicated());
    if *cause == Cause::Action {
        let adds = to.replicas.iter().any(|stack| !from.replicas.contains(stack));
        count(Counter::Actions, true);
        count(Counter::Migrate, from.home != to.home);
        count(Counter::AddReadReplica, adds && to.state == PageState::ReadReplica);
        count(Counter::AddDeltaReplica, adds && to.state == PageState::DeltaReplica);
        count(
            Counter::RemoveReplica,
            from.replicas.iter().any(|stack| !to.replicas.contains(stack)),
        );
        count(Counter::ToCpu, from.state != PageState::Cpu && to.state == PageState::Cpu);
        count(Counter::ToNdp, from.state == PageState::Cpu && to.state != PageState::Cpu);
    }
}
