//! The warm machines that runs with the same prelude fork.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::WarmMachine;
use crate::lab::ExperimentError;

type Warmed = Result<Arc<WarmMachine>, ExperimentError>;

/// One that is dropped too soon is warmed again, so no result depends on what is kept.
#[derive(Default)]
pub(super) struct WarmMachines {
    /// By the identity of their prelude. The latest to be used is first.
    kept: Mutex<Vec<(String, Arc<OnceLock<Warmed>>)>>,
    cpu_seconds: Mutex<f64>,
}

impl WarmMachines {
    pub fn get_or_warm(
        &self,
        identity: String,
        kept_max: usize,
        warm: impl FnOnce() -> Warmed,
    ) -> Warmed {
        let slot = {
            let mut kept = self.kept.lock();
            let position = kept.iter().position(|(other, _)| *other == identity);
            let slot = position.map(|position| kept.remove(position).1).unwrap_or_default();
            kept.insert(0, (identity, Arc::clone(&slot)));
            kept.truncate(kept_max);
            slot
        };
        let count = |machine: &Arc<WarmMachine>| *self.cpu_seconds.lock() += machine.cpu_seconds();
        slot.get_or_init(|| warm().inspect(count)).clone()
    }

    pub fn free(&self, identity: &str) {
        self.kept.lock().retain(|(other, _)| other != identity);
    }

    /// What all of them took to warm up.
    pub fn cpu_seconds(&self) -> f64 {
        *self.cpu_seconds.lock()
    }
}
