//! The races. Core 0 is on stack 0, where pages start, and core 1 on stack 1.

use gutenberg_protocol::{PageId, ReplicaWrites, Site, StackId, Version};
use gutenberg_protocol_rig::Op::{self, Conditional, Prefetch, Reserve, Swap, WriteBytes};
use gutenberg_protocol_rig::{Setup, delta_replica, home, on_cpu, page, read_replica};

use crate::case::Case;

const PAGE: PageId = page(0, 0);
const NEXT_PAGE: PageId = page(0, 1);
const FOREIGN_PAGE: PageId = page(1, 0);
/// Two slots in one region of `PAGE`, and one in each of the other pages.
const X: u64 = 0;
const X2: u64 = 64;
const Y: u64 = 4096;
const Z: u64 = 1 << 36;

fn read(address: u64) -> Op {
    Op::read(address)
}

fn write(address: u64, value: u64) -> Op {
    Op::write(address, value)
}

fn outcomes<const N: usize>(lists: &[[u64; N]]) -> Vec<Vec<u64>> {
    lists.iter().map(|list| list.to_vec()).collect()
}

/// `PAGE` as delta replicas on both stacks.
fn replicated() -> Case {
    Case { layouts: vec![(PAGE, delta_replica(&[0, 1]))], ..at_home() }
}

fn at_home() -> Case {
    Case { preemptions: Some(3), ..Case::default() }
}

/// Core 0 writes 1 while core 1 reads.
fn write_and_read(case: Case) -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![read(X)]],
        outcomes: outcomes(&[[0], [1]]),
        ..case
    }
}

pub fn write_against_read() -> Case {
    Case { preemptions: None, ..write_and_read(replicated()) }
}

/// An earlier write is in the buffer, so the first read pulls.
pub fn dirty_during_pull() -> Case {
    Case {
        before: vec![(0, write(X, 1))],
        programs: vec![vec![write(X, 2)], vec![read(X), read(X)]],
        outcomes: outcomes(&[[1, 1], [1, 2], [2, 2]]),
        preemptions: Some(4),
        ..replicated()
    }
}

pub fn two_writers_on_one_region() -> Case {
    Case {
        programs: vec![vec![Op::Write(vec![(X, 1), (X2, 1)])], vec![write(X, 2), read(X)]],
        outcomes: outcomes(&[[1], [2]]),
        ..replicated()
    }
}

pub fn two_readers_behind_one_pull() -> Case {
    let cores = vec![Site::Stack(StackId(1)); 2];
    Case {
        setup: Setup { cores, ..Setup::default() },
        before: vec![(0, write(X, 1))],
        programs: vec![vec![read(X)], vec![read(X)]],
        outcomes: outcomes(&[[1, 1]]),
        preemptions: None,
        ..replicated()
    }
}

/// The second reader must not make do with a Pull that left before its own write.
pub fn writer_reads_behind_an_older_pull() -> Case {
    Case {
        programs: vec![vec![write(X, 2), read(X)], vec![read(X)]],
        outcomes: outcomes(&[[2, 1], [2, 2]]),
        preemptions: Some(4),
        ..two_readers_behind_one_pull()
    }
}

/// Core 2 writes, while cores 0 and 1 read at different copies.
pub fn reads_at_two_replicas() -> Case {
    let cores = [0, 1, 0].map(|stack| Site::Stack(StackId(stack))).to_vec();
    Case {
        setup: Setup { cores, ..Setup::default() },
        programs: vec![vec![read(X)], vec![read(X)], vec![write(X, 1)]],
        outcomes: outcomes(&[[0, 0], [0, 1], [1, 0], [1, 1]]),
        ..replicated()
    }
}

/// Core 1 reads at the controller, with a swap that fails, and then at its replica.
pub fn read_after_a_failed_swap() -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![Swap(X, 9, 9), read(X)]],
        outcomes: outcomes(&[[0, 0], [0, 1], [1, 1]]),
        regular_outcomes: outcomes(&[[1, 0]]),
        preemptions: Some(4),
        ..replicated()
    }
}

pub fn swaps_from_two_replicas() -> Case {
    Case {
        programs: vec![vec![Swap(X, 0, 1)], vec![Swap(X, 0, 2)]],
        outcomes: outcomes(&[[0, 1], [2, 0]]),
        preemptions: Some(4),
        ..replicated()
    }
}

/// Core 0's write leaves less than the headroom, and so starts a reclamation.
pub fn reclamation_against_write() -> Case {
    Case {
        setup: Setup { buffer_bytes: 32, ..Setup::default() },
        programs: vec![vec![Op::Write(vec![(X, 1), (X2, 1)])], vec![write(X, 2)]],
        outcomes: outcomes(&[[]]),
        preemptions: Some(2),
        ..replicated()
    }
}

pub fn reclamation_against_pull() -> Case {
    Case {
        setup: Setup { buffer_bytes: 32, ..Setup::default() },
        before: vec![(0, write(X2, 7))],
        preemptions: Some(2),
        ..write_and_read(replicated())
    }
}

/// Neither write fits, so each is piggybacked on a full sync.
pub fn full_buffer() -> Case {
    Case {
        setup: Setup { buffer_bytes: 16, ..Setup::default() },
        programs: vec![vec![write(X, 1)], vec![write(X, 2), read(X)]],
        outcomes: outcomes(&[[1], [2]]),
        preemptions: Some(2),
        ..replicated()
    }
}

pub fn last_version() -> Case {
    Case {
        setup: Setup { first_version: Version::MAX, ..Setup::default() },
        before: vec![(0, write(X2, 7))],
        preemptions: Some(4),
        ..write_and_read(replicated())
    }
}

pub fn adding_a_replica_under_writes() -> Case {
    Case {
        plan: vec![(PAGE, delta_replica(&[0, 1]))],
        preemptions: Some(2),
        ..write_and_read(at_home())
    }
}

pub fn removing_a_replica_under_writes() -> Case {
    Case { plan: vec![(PAGE, home(0))], preemptions: Some(2), ..write_and_read(replicated()) }
}

pub fn write_to_a_read_replica() -> Case {
    Case { layouts: vec![(PAGE, read_replica(&[0, 1]))], ..write_and_read(at_home()) }
}

pub fn migration() -> Case {
    Case { plan: vec![(PAGE, home(1))], ..write_and_read(at_home()) }
}

/// Core 0 is a helper.
pub fn to_the_cpu_and_back() -> Case {
    Case {
        setup: Setup { cores: vec![Site::Cpu, Site::Stack(StackId(0))], ..Setup::default() },
        plan: vec![(PAGE, on_cpu()), (PAGE, home(0))],
        preemptions: Some(2),
        ..write_and_read(at_home())
    }
}

/// The only index passes to another service's page while a Pull that carries it is under way.
pub fn reuse_of_a_page_index() -> Case {
    Case {
        setup: Setup { page_indexes: 1, ..Setup::default() },
        before: vec![(0, write(X, 1))],
        plan: vec![(PAGE, home(0)), (FOREIGN_PAGE, delta_replica(&[0, 1]))],
        programs: vec![vec![], vec![read(X), write(Z, 2)]],
        outcomes: outcomes(&[[1]]),
        preemptions: Some(2),
        ..replicated()
    }
}

pub fn fill_against_invalidation() -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![read(X), read(X)]],
        outcomes: outcomes(&[[0, 0], [0, 1], [1, 1]]),
        preemptions: None,
        ..at_home()
    }
}

pub fn fill_against_invalidation_among_helpers() -> Case {
    Case {
        setup: Setup { cores: vec![Site::Cpu; 2], ..Setup::default() },
        layouts: vec![(PAGE, on_cpu())],
        ..fill_against_invalidation()
    }
}

/// The page leaves and returns, so an old access finds the right stack and the wrong epoch.
pub fn stale_epoch() -> Case {
    Case {
        plan: vec![(PAGE, home(1)), (PAGE, home(0))],
        programs: vec![vec![], vec![Swap(X, 0, 1), read(X)]],
        outcomes: outcomes(&[[0, 1]]),
        ..at_home()
    }
}

pub fn whole_pages_from_two_writers() -> Case {
    Case {
        setup: Setup { replica_writes: ReplicaWrites::FullPage, ..Setup::default() },
        programs: vec![vec![write(X, 1)], vec![write(X2, 2), read(X)]],
        outcomes: outcomes(&[[0], [1]]),
        ..replicated()
    }
}

/// Whoever sees the flag `Y` sees the data `X`, though the old data was in its cache.
pub fn message_passing() -> Case {
    Case {
        before: vec![(1, read(X))],
        programs: vec![vec![write(X, 1), write(Y, 1)], vec![read(Y), read(X)]],
        outcomes: outcomes(&[[0, 0], [0, 1], [1, 1]]),
        ..replicated()
    }
}

/// At least one core sees the other's write.
pub fn store_buffering() -> Case {
    Case {
        layouts: [PAGE, NEXT_PAGE].map(|page| (page, delta_replica(&[0, 1]))).to_vec(),
        programs: vec![vec![write(X, 1), read(Y)], vec![write(Y, 1), read(X)]],
        outcomes: outcomes(&[[0, 1], [1, 0], [1, 1]]),
        ..at_home()
    }
}

/// Core 0 owns the line of `X`, and only its cache has the value 2. One more line would evict it.
fn with_a_dirty_line(case: Case) -> Case {
    Case {
        setup: Setup { cache_lines: 1, ..case.setup },
        before: vec![(0, write(X, 1)), (0, write(X, 2))],
        ..case
    }
}

fn among_helpers() -> Case {
    Case {
        setup: Setup { cores: vec![Site::Cpu; 2], ..Setup::default() },
        layouts: vec![(PAGE, on_cpu())],
        ..at_home()
    }
}

pub fn transfer_against_the_owners_write() -> Case {
    Case {
        programs: vec![vec![write(X, 3)], vec![read(X), read(X)]],
        outcomes: outcomes(&[[2, 2], [2, 3], [3, 3]]),
        ..with_a_dirty_line(among_helpers())
    }
}

pub fn swap_in_the_cache_against_a_swap_from_outside() -> Case {
    Case {
        programs: vec![vec![Swap(X, 2, 3)], vec![Swap(X, 2, 4)]],
        outcomes: outcomes(&[[2, 3], [4, 2]]),
        preemptions: None,
        ..with_a_dirty_line(among_helpers())
    }
}

/// The swap fails and takes the line, which core 1 then reads in its cache.
pub fn failed_swap_against_the_owners_write() -> Case {
    Case {
        programs: vec![vec![write(X, 3)], vec![Swap(X, 9, 8), read(X)]],
        outcomes: outcomes(&[[2, 2], [2, 3], [3, 3]]),
        ..with_a_dirty_line(among_helpers())
    }
}

/// The recall may overtake the answer that grants the line.
pub fn grant_against_recall() -> Case {
    Case {
        programs: vec![vec![write(X, 1), write(X, 2)], vec![read(X)]],
        outcomes: outcomes(&[[0], [1], [2]]),
        ..among_helpers()
    }
}

pub fn write_back_against_read() -> Case {
    Case {
        programs: vec![vec![read(X2)], vec![read(X)]],
        outcomes: outcomes(&[[0, 2]]),
        ..with_a_dirty_line(among_helpers())
    }
}

/// A late write-back must not undo the write that came after it.
pub fn write_back_against_write() -> Case {
    Case {
        programs: vec![vec![read(X2), read(X)], vec![write(X, 3)]],
        outcomes: outcomes(&[[0, 2], [0, 3]]),
        ..with_a_dirty_line(among_helpers())
    }
}

pub fn second_worker_on_a_private_page() -> Case {
    Case {
        programs: vec![vec![write(X, 3)], vec![read(X)]],
        outcomes: outcomes(&[[2], [3]]),
        ..with_a_dirty_line(at_home())
    }
}

pub fn drain_of_an_owned_line() -> Case {
    Case {
        plan: vec![(PAGE, home(1))],
        programs: vec![vec![write(X, 3)], vec![]],
        outcomes: outcomes(&[[]]),
        ..with_a_dirty_line(at_home())
    }
}

pub fn write_back_against_drain() -> Case {
    Case {
        plan: vec![(PAGE, home(0))],
        programs: vec![vec![read(Y), read(X)], vec![]],
        outcomes: outcomes(&[[0, 2]]),
        preemptions: Some(2),
        ..with_a_dirty_line(among_helpers())
    }
}

/// Each core writes its own byte of one slot, and neither may undo the other's.
fn neighbouring_bytes(case: Case) -> Case {
    Case {
        programs: vec![vec![WriteBytes(X, 0x11, 0b01)], vec![WriteBytes(X, 0x2200, 0b10), read(X)]],
        outcomes: outcomes(&[[0x2200], [0x2211]]),
        ..case
    }
}

pub fn neighbouring_bytes_at_two_replicas() -> Case {
    neighbouring_bytes(replicated())
}

pub fn neighbouring_bytes_among_helpers() -> Case {
    neighbouring_bytes(among_helpers())
}

/// The controller has one byte of the slot, and must fetch the others before it can compare.
pub fn swap_over_a_partly_written_slot() -> Case {
    Case {
        before: vec![(0, WriteBytes(X, 0x11, 0b01))],
        programs: vec![vec![WriteBytes(X, 0x2200, 0b10)], vec![Swap(X, 0x11, 5)]],
        outcomes: outcomes(&[[0x11], [0x2211]]),
        ..replicated()
    }
}

/// Core 0 has reserved `X`, and core 1 stores the value that it has. Only if the store-conditional
/// comes first may it succeed, and core 1 then reads its own 0.
fn conditional_against_the_same_value(case: Case) -> Case {
    Case {
        before: vec![(0, Reserve(X))],
        programs: vec![vec![Conditional(X, 1)], vec![write(X, 0), read(X)]],
        outcomes: outcomes(&[[0, 0], [1, 0]]),
        ..case
    }
}

pub fn conditional_against_the_same_value_at_home() -> Case {
    conditional_against_the_same_value(at_home())
}

pub fn conditional_against_the_same_value_at_replicas() -> Case {
    conditional_against_the_same_value(replicated())
}

/// Core 1 owns the line by then, so only its recall or its write-back tells of its store.
pub fn conditional_against_the_owners_write() -> Case {
    let case = with_a_dirty_line(among_helpers());
    Case {
        before: vec![(0, Reserve(X)), (1, write(X + 8, 1))],
        programs: vec![vec![Conditional(X, 1)], vec![write(X, 0), read(X2)]],
        outcomes: outcomes(&[[0, 0], [1, 0]]),
        ..case
    }
}

/// Each takes the line from the other, and yet they never both fail.
pub fn reservations_of_two_helpers() -> Case {
    Case {
        programs: vec![vec![Reserve(X), Conditional(X, 1)], vec![Reserve(X), Conditional(X, 2)]],
        outcomes: outcomes(&[[0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [2, 0, 0, 0]]),
        ..among_helpers()
    }
}

/// The write to another slot needs a full sync, which must not make the store-conditional fail.
pub fn reservation_against_reclamation() -> Case {
    Case {
        setup: Setup { buffer_bytes: 0, ..Setup::default() },
        programs: vec![vec![Reserve(X), Conditional(X, 1)], vec![write(X2, 2)]],
        outcomes: outcomes(&[[0, 0]]),
        preemptions: Some(2),
        ..replicated()
    }
}

pub fn conditional_against_migration() -> Case {
    Case {
        plan: vec![(PAGE, home(1))],
        programs: vec![vec![Conditional(X, 1)], vec![write(X, 0)]],
        outcomes: outcomes(&[[0], [1]]),
        preemptions: Some(2),
        ..conditional_against_the_same_value_at_home()
    }
}

/// Core 0 is at the page's home, and the others read through a camp.
fn with_a_camp(readers: usize) -> Case {
    let mut cores = vec![Site::Stack(StackId(1)); 1 + readers];
    cores[0] = Site::Stack(StackId(0));
    Case { setup: Setup { cores, has_camp: true, ..Setup::default() }, ..at_home() }
}

pub fn camp_fill_against_invalidation() -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![read(X), read(X)]],
        outcomes: outcomes(&[[0, 0], [0, 1], [1, 1]]),
        ..with_a_camp(1)
    }
}

pub fn camp_hit_against_invalidation() -> Case {
    Case {
        before: vec![(2, read(X))],
        programs: vec![vec![write(X, 1)], vec![read(X)], vec![]],
        outcomes: outcomes(&[[0], [1]]),
        ..with_a_camp(2)
    }
}

/// Core 1 may cache the page, and its prefetch can be overtaken by the invalidation for core 0's write.
pub fn prefetch_against_invalidation() -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![Prefetch(X)]],
        outcomes: outcomes(&[[]]),
        ..fill_against_invalidation()
    }
}

/// A prefetch that was sent before the core's own write must not undo it.
pub fn prefetch_against_its_own_write() -> Case {
    Case {
        programs: vec![vec![write(X2, 1)], vec![Prefetch(X), write(X, 2), read(X)]],
        outcomes: outcomes(&[[2]]),
        ..fill_against_invalidation()
    }
}

pub fn prefetch_against_migration() -> Case {
    Case {
        programs: vec![vec![write(X, 1)], vec![Prefetch(X), read(X)]],
        plan: vec![(PAGE, home(1))],
        outcomes: outcomes(&[[0], [1]]),
        preemptions: Some(2),
        ..fill_against_invalidation()
    }
}
