//! The advisory locks on one file.

use std::ops::Range;

/// No file has more, which bounds the work of a call.
const LOCKS_MAX: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lock {
    /// The open file that holds it. A traditional lock of `fcntl` is held by the process.
    pub owner: Option<usize>,
    /// Those of `flock` and those of `fcntl` do not see each other.
    pub is_flock: bool,
    pub bytes: Range<u64>,
    pub is_exclusive: bool,
}

impl Lock {
    fn meets(&self, other: &Self) -> bool {
        self.is_flock == other.is_flock
            && self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Locks(Vec<Lock>);

impl Locks {
    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    pub fn is_full(&self) -> bool {
        self.0.len() >= LOCKS_MAX
    }

    /// One that keeps the `wanted` one from being taken.
    pub fn conflict(&self, wanted: &Lock) -> Option<&Lock> {
        let conflicts = |held: &&Lock| {
            held.owner != wanted.owner
                && held.meets(wanted)
                && (held.is_exclusive || wanted.is_exclusive)
        };
        self.0.iter().find(conflicts)
    }

    /// Frees these bytes of the same owner's locks, and says whether there were any.
    pub fn release(&mut self, freed: &Lock) -> bool {
        let cut = self.0.extract_if(.., |held| held.owner == freed.owner && held.meets(freed));
        let cut: Vec<Lock> = cut.collect();
        for held in &cut {
            let rests = [held.bytes.start..freed.bytes.start, freed.bytes.end..held.bytes.end];
            let rests = rests.into_iter().filter(|bytes| !bytes.is_empty());
            self.0.extend(rests.map(|bytes| Lock { bytes, ..*held }));
        }
        !cut.is_empty()
    }

    /// Takes a lock where its owner has none, and joins it to its like.
    pub fn take(&mut self, mut lock: Lock) {
        self.0.retain(|held| {
            let is_alike = Lock { bytes: lock.bytes.clone(), ..*held } == lock;
            let joins = is_alike
                && (held.bytes.end == lock.bytes.start || held.bytes.start == lock.bytes.end);
            if joins {
                lock.bytes =
                    held.bytes.start.min(lock.bytes.start)..held.bytes.end.max(lock.bytes.end);
            }
            !joins
        });
        self.0.push(lock);
    }

    pub fn release_all(&mut self, owner: Option<usize>) {
        self.0.retain(|held| held.owner != owner);
    }
}
