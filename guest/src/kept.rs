//! Keeps what programs have loaded, so that many runs need one loading.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use gutenberg_workloads::WorkloadError;

use crate::untimed::launch::Platform;

/// The latest programs that are kept. A sweep may have several services, or several sizes under way.
const KEPT_MAX: usize = 4;

/// A loading, and the cores of the machine that it was made for.
type Slot<T> = Arc<OnceLock<(u64, Result<T, WorkloadError>)>>;

/// Some settings, the length of the vectors, and the machine's cores if the loading depends on them.
type Key<S> = (S, usize, Option<u64>);

/// Real programs that have loaded their data, for whoever runs many scenarios. Clones share it.
#[derive(Clone, Default)]
pub struct LoadedPrograms(Arc<Mutex<Vec<Box<dyn Any + Send>>>>);

/// What a loading leaves.
pub(crate) trait Snapshot: Clone + Send + Sync + 'static {
    /// False if the program has been told of another number of processors.
    fn move_to_machine(&mut self, cores: u64) -> bool;
}

impl LoadedPrograms {
    fn slot_of<S: PartialEq + Send + 'static, T: Snapshot>(&self, key: Key<S>) -> Slot<T> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot_in = |entry: &(dyn Any + Send)| {
            entry
                .downcast_ref::<(Key<S>, Slot<T>)>()
                .filter(|(other, _)| *other == key)
                .map(|(_, slot)| Arc::clone(slot))
        };
        let slot = kept.iter().find_map(|entry| slot_in(&**entry)).unwrap_or_default();
        kept.retain(|entry| slot_in(&**entry).is_none());
        kept.insert(0, Box::new((key, Arc::clone(&slot))));
        kept.truncate(KEPT_MAX);
        slot
    }
}

/// A copy of what `load` gives for these settings. One loading serves every machine, unless the program
/// has asked how many processors there are.
pub(crate) fn load_once<S: Clone + PartialEq + Send + 'static, T: Snapshot>(
    kept: Option<&LoadedPrograms>,
    settings: &S,
    Platform { cores, vector_bits }: Platform,
    load: impl Fn() -> Result<T, WorkloadError>,
) -> Result<T, WorkloadError> {
    let Some(kept) = kept else { return load() };
    let kept_under = |key| {
        kept.slot_of((settings.clone(), vector_bits, key)).get_or_init(|| (cores, load())).clone()
    };
    let (made_for, mut snapshot) = kept_under(None);
    if made_for == cores || snapshot.as_mut().is_ok_and(|it| it.move_to_machine(cores)) {
        return snapshot;
    }
    drop(snapshot);
    kept_under(Some(cores)).1
}
