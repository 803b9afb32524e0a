//! The calls that say where and how a thread is to run.

use syscalls::Errno;

use super::call::{Answer, Call, Sequel, ensure, fail};
use crate::process::threads::{PROCESS_ID, USER_ID};

const SCHED_FIFO: u32 = 1;
const SCHED_RR: u32 = 2;
const SCHED_RESET_ON_FORK: u32 = 0x4000_0000;

/// The lowest and the highest priority of a policy.
pub(super) fn priorities_of(policy: u32) -> Answer<[u64; 2]> {
    match policy {
        SCHED_FIFO | SCHED_RR => Ok([1, 99]),
        0 | 3 | 5 | 6 => Ok([0, 0]),
        _ => fail(Errno::EINVAL),
    }
}

impl Call<'_> {
    pub(super) fn sched_yield(&mut self) -> Answer {
        self.sequel = Sequel::Yield;
        Ok(0)
    }

    pub(super) fn sched_getaffinity(&mut self, number: u64, room: u32, result: u64) -> Answer {
        let count = self.process.processors.tell();
        let mut mask = vec![0_u64; count.div_ceil(64) as usize];
        ensure(room.is_multiple_of(8) && room as usize >= 8 * mask.len(), Errno::EINVAL)?;
        let chosen = &self.numbered_thread(number)?.scheduling.processors;
        let allowed =
            (0..count as u16).filter(|it| chosen.is_empty() || chosen.binary_search(it).is_ok());
        allowed.for_each(|it| mask[usize::from(it / 64)] |= 1 << (it % 64));
        self.write_words(result, &mask).map(|_| 8 * mask.len() as u64)
    }

    pub(super) fn sched_setaffinity(&mut self, number: u64, bytes: u32, address: u64) -> Answer {
        let count = self.process.processors.tell();
        let mask = self.read(address, count.div_ceil(8).min(bytes.into()))?;
        let is_chosen =
            |&it: &u16| mask.get(usize::from(it / 8)).is_some_and(|byte| byte >> (it % 8) & 1 == 1);
        let mut chosen: Vec<u16> = (0..count as u16).filter(is_chosen).collect();
        self.numbered_thread(number)?;
        ensure(!chosen.is_empty(), Errno::EINVAL)?;
        if chosen.len() as u64 == count {
            chosen.clear();
        } else if self.process.takes_header_calls || self.process.is_server {
            let effect =
                "changes only what sched_getcpu says, since the policy places a service's threads";
            self.process.warn_once(format!("sched_setaffinity {effect}"));
        }
        self.numbered_thread(number)?.scheduling.processors = chosen;
        self.sched_yield()
    }

    pub(super) fn getcpu(&mut self, processor_word: u64, node_word: u64) -> Answer {
        let (id, core) = (
            self.id,
            self.core.filter(|_| self.process.takes_header_calls || self.process.is_server),
        );
        let position = self.thread().pinned_processor(id).or(core).unwrap_or(id.0);
        let processor = position as u64 % self.process.processors.tell();
        for (address, value) in [(processor_word, processor), (node_word, 0)] {
            if address != 0 {
                self.write_int(address, value)?;
            }
        }
        Ok(0)
    }

    /// Without a `policy`, the thread keeps its own. The program is not root, so none is real-time.
    pub(super) fn sched_setscheduler(
        &mut self,
        number: u64,
        policy: Option<u32>,
        priority: u64,
    ) -> Answer {
        ensure(priority != 0, Errno::EINVAL)?;
        let priority = u64::from(self.read_int(priority)?);
        let scheduling = &mut self.numbered_thread(number)?.scheduling;
        let policy = policy.unwrap_or(scheduling.policy as u32);
        let [lowest, highest] = priorities_of(policy & !SCHED_RESET_ON_FORK)?;
        ensure((lowest..=highest).contains(&priority) && policy != 6, Errno::EINVAL)?;
        ensure(highest == 0, Errno::EPERM)?;
        scheduling.policy = policy.into();
        Ok(0)
    }

    /// `getpriority`, or `setpriority` with a niceness, which only root may lower.
    pub(super) fn priority(&mut self, which: u32, who: u32, niceness: Option<i32>) -> Answer {
        let number = match (which, u64::from(who)) {
            (0, number) => number,
            (1, 0 | PROCESS_ID) | (2, 0 | USER_ID) => 0,
            (1 | 2, _) => return fail(Errno::ESRCH),
            _ => return fail(Errno::EINVAL),
        };
        let scheduling = &mut self.numbered_thread(number).map_err(|_| Errno::ESRCH)?.scheduling;
        let Some(niceness) = niceness else { return Ok((20 - scheduling.niceness) as u64) };
        let niceness = i64::from(niceness.clamp(-20, 19));
        ensure(niceness >= scheduling.niceness, Errno::EACCES)?;
        scheduling.niceness = niceness;
        Ok(0)
    }
}
