//! What a service's requests share.

use std::cell::{Cell, RefCell};

use gutenberg_workloads::WorkloadError;

use super::anchors::Anchors;
use crate::guest_core::GuestCore;
use crate::process::ending::Ending;
use crate::process::frames::Frame;
use crate::process::threads::ThreadId;
use crate::thread::SLICE_INSTRUCTIONS;
use crate::timed::{CodeTiming, Shared, Timed, Turn};

#[derive(Clone)]
pub(super) struct Serving {
    pub shared: Shared,
    pub code: CodeTiming,
    pub anchors: RefCell<Anchors>,
    /// The program's clock at the end of the latest request.
    pub latest_ns: Cell<u64>,
    pub answered: Cell<u64>,
    /// The thread that has last run after a request.
    last_in_background: Cell<ThreadId>,
    constant_frames: Vec<Frame>,
}

impl Serving {
    pub fn new(shared: Shared) -> Self {
        let (anchors, answered, last_in_background) = Default::default();
        let (latest_ns, constant_frames) =
            (shared.start_ns.into(), shared.process.borrow().constant_frames());
        Self {
            code: CodeTiming::new(&shared),
            shared,
            anchors,
            latest_ns,
            answered,
            last_in_background,
            constant_frames,
        }
    }

    /// Why a request has failed, which it does only when the program has ended.
    pub fn failure(&self, request: u64) -> WorkloadError {
        let ending = self.shared.process.borrow().ending.clone().expect("the program has ended");
        ending.failure(&match ending {
            Ending::Exit(0) => {
                format!(" after {} requests, and the run has more", self.answered.get())
            }
            _ => format!(" in request {request}"),
        })
    }

    pub fn is_constant(&self, frame: Frame) -> bool {
        self.constant_frames.binary_search(&frame).is_ok()
    }

    pub fn data_frames(&self) -> Vec<Frame> {
        (0..self.shared.process.borrow().frames.used)
            .filter(|&frame| !self.is_constant(frame))
            .collect()
    }

    /// Gives one slice to the threads that serve no request. They stand in for a core's idle time.
    pub async fn run_background<M: GuestCore>(&self, core: &mut Timed<'_, M>) {
        let mut instructions = 0;
        while instructions < SLICE_INSTRUCTIONS as u64 && core.finds_ready_thread() {
            core.respond().await;
            let Turn::Ran(id, _, done) = core.take_turn(self.last_in_background.get(), None).await
            else {
                break;
            };
            self.last_in_background.set(id);
            instructions += done;
        }
    }
}
