//! The calls that start, name and end threads.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, Sequel, ensure, fail};
use crate::process::ending::Ending;
use crate::process::resources::RLIMIT_NPROC;
use crate::process::signals::SIGNALS;
use crate::process::threads::{SP, TP, Thread, ThreadId};
use crate::spec::limits::describe_excess;

const CLONE_VM: u64 = 0x100;
const CLONE_FS_AND_FILES: u64 = 0x200 | 0x400;
const CLONE_SIGHAND: u64 = 0x800;
const CLONE_THREAD: u64 = 0x1_0000;
const CLONE_SETTLS: u64 = 0x8_0000;
const CLONE_PARENT_SETTID: u64 = 0x10_0000;
const CLONE_CHILD_CLEARTID: u64 = 0x20_0000;
const CLONE_CHILD_SETTID: u64 = 0x100_0000;
/// A signal for its exit, `CLONE_SYSVSEM` and `CLONE_DETACHED` mean nothing for a thread.
const CLONE_HARMLESS: u64 = 0xff | 0x4_0000 | 0x40_0000;

const NAME_BYTES_MAX: usize = 15;
const ROBUST_HEAD_BYTES: u64 = 24;

impl Call<'_> {
    pub(super) fn clone_thread(
        &mut self,
        [flags, stack, parent_word, storage, child_word]: [u64; 5],
    ) -> Answer {
        const NEEDED: u64 = CLONE_VM | CLONE_FS_AND_FILES | CLONE_SIGHAND | CLONE_THREAD;
        const OPTIONAL: u64 =
            CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID | CLONE_CHILD_SETTID;
        if flags & CLONE_THREAD == 0 {
            return self.refuse(" for a new process, as fork makes,", Errno::ENOSYS);
        }
        if flags & !(OPTIONAL | CLONE_HARMLESS) != NEEDED {
            return self.refuse(&format!(" with flags {flags:#x}"), Errno::EINVAL);
        }
        let (count, most) = (self.process.threads.count(), self.process.limits.threads.0);
        ensure(count < self.process.resources.limit(RLIMIT_NPROC), Errno::EAGAIN)?;
        if count >= most {
            return Err(Interruption::Fatal(describe_excess("threads", "threads", most)));
        }
        // It is held back until this call's writes are published.
        let parent = self.thread();
        let mut child = Thread::new(parent.hart.clone(), parent.name.clone());
        child.hart.complete(0);
        (child.signals.blocked, child.scheduling) =
            (parent.signals.blocked, parent.scheduling.clone());
        child.tag_bits = parent.tag_bits;
        child.exit_word = if flags & CLONE_CHILD_CLEARTID != 0 { child_word } else { 0 };
        if stack != 0 {
            child.hart.set_register(SP, stack);
        }
        if flags & CLONE_SETTLS != 0 {
            child.hart.set_register(TP, storage);
        }
        let id = self.process.threads.add(child);
        let number = self.process.threads.get(id).number;
        self.sequel = Sequel::Start(id);
        for (flag, address) in
            [(CLONE_PARENT_SETTID, parent_word), (CLONE_CHILD_SETTID, child_word)]
        {
            if flags & flag != 0 {
                // As on Linux, a word that cannot be written is no error.
                _ = self.write_int(address, number);
            }
        }
        Ok(number)
    }

    pub(super) fn clone3(&mut self, address: u64, bytes: u64) -> Answer {
        const KNOWN_BYTES: u64 = 64;
        ensure(bytes <= 4096, Errno::E2BIG).and(ensure(bytes >= KNOWN_BYTES, Errno::EINVAL))?;
        let [flags, _, child_word, parent_word, _, stack, stack_bytes, storage] =
            self.read_words(address)?;
        ensure((stack == 0) == (stack_bytes == 0), Errno::EINVAL)?;
        if self.read(address + KNOWN_BYTES, bytes - KNOWN_BYTES)?.iter().any(|&byte| byte != 0) {
            return self.refuse(" with a chosen id or a control group", Errno::EINVAL);
        }
        self.clone_thread([
            flags,
            stack.wrapping_add(stack_bytes),
            parent_word,
            storage,
            child_word,
        ])
    }

    pub(super) fn exit_thread(&mut self, status: u64) -> Answer {
        let mut keys = Vec::new();
        self.abandon_mutexes(&mut keys)?;
        let exit_word = self.thread().exit_word;
        if exit_word != 0 && self.write_int(exit_word, 0).is_ok() {
            keys.extend(self.futex_key(exit_word, false));
        }
        self.sequel = Sequel::Exit(status as u8, keys);
        Ok(0)
    }

    pub(super) fn exit_group(&mut self, status: u64) -> Answer {
        self.process.ending.get_or_insert(Ending::Exit(status as u8));
        Ok(0)
    }

    pub(super) fn set_tid_address(&mut self, address: u64) -> Answer {
        self.thread().exit_word = address;
        Ok(self.thread().number)
    }

    pub(super) fn set_robust_list(&mut self, head: u64, bytes: u64) -> Answer {
        ensure(bytes == ROBUST_HEAD_BYTES, Errno::EINVAL)?;
        self.thread().robust_list = head;
        Ok(0)
    }

    pub(super) fn get_robust_list(&mut self, number: u64, head: u64, bytes: u64) -> Answer {
        let list = self.numbered_thread(number)?.robust_list;
        self.write_words(head, &[list]).and(self.write_words(bytes, &[ROBUST_HEAD_BYTES]))
    }

    /// The number 0 is the caller's.
    pub(super) fn numbered_thread(&mut self, number: u64) -> Answer<&mut Thread> {
        match number as i32 {
            ..0 => fail(Errno::EINVAL),
            0 => Ok(self.thread()),
            _ => Ok(self.process.threads.get(self.process.threads.numbered(number)?)),
        }
    }

    pub(super) fn name_thread(&mut self, id: ThreadId, name: &[u8]) {
        let name = name.iter().copied().take(NAME_BYTES_MAX).take_while(|&byte| byte != 0);
        self.process.threads.get(id).name = name.collect();
    }

    pub(super) fn prctl(&mut self, option: u32, argument: u64) -> Answer {
        const PR_SET_PDEATHSIG: u32 = 1;
        const PR_GET_PDEATHSIG: u32 = 2;
        const PR_GET_DUMPABLE: u32 = 3;
        const PR_SET_DUMPABLE: u32 = 4;
        const PR_SET_NAME: u32 = 15;
        const PR_GET_NAME: u32 = 16;
        const PR_SET_TIMERSLACK: u32 = 29;
        const PR_GET_TIMERSLACK: u32 = 30;
        const PR_SET_NO_NEW_PRIVS: u32 = 38;
        const PR_GET_NO_NEW_PRIVS: u32 = 39;
        const PR_SET_THP_DISABLE: u32 = 41;
        const PR_GET_THP_DISABLE: u32 = 42;
        const PR_SET_TAGGED_ADDR_CTRL: u32 = 55;
        const PR_GET_TAGGED_ADDR_CTRL: u32 = 56;
        const PR_RISCV_V_GET_CONTROL: u32 = 70;
        const PR_SET_VMA: u32 = 0x5356_4d41;
        let setting = |option: u32, usual: u64| {
            self.process.settings.get(&option.into()).copied().unwrap_or(usual)
        };
        match option {
            PR_SET_PDEATHSIG if argument > SIGNALS => fail(Errno::EINVAL),
            PR_SET_DUMPABLE if argument > 1 => fail(Errno::EINVAL),
            PR_SET_NO_NEW_PRIVS if argument != 1 => fail(Errno::EINVAL),
            PR_SET_TIMERSLACK if argument == 0 => {
                self.process.settings.remove(&option.into());
                Ok(0)
            }
            // There is no parent to die, no core file, no `exec`, no huge page and no late timer.
            PR_SET_PDEATHSIG | PR_SET_DUMPABLE | PR_SET_TIMERSLACK | PR_SET_NO_NEW_PRIVS
            | PR_SET_THP_DISABLE => {
                self.process.settings.insert(option.into(), argument);
                Ok(0)
            }
            PR_GET_PDEATHSIG => self.write_int(argument, setting(PR_SET_PDEATHSIG, 0)),
            PR_GET_DUMPABLE => Ok(setting(PR_SET_DUMPABLE, 1)),
            PR_GET_TIMERSLACK => Ok(setting(PR_SET_TIMERSLACK, 50_000)),
            PR_GET_NO_NEW_PRIVS | PR_GET_THP_DISABLE => Ok(setting(option - 1, 0)),
            PR_SET_NAME => {
                let name = self.read_text(argument, NAME_BYTES_MAX)?;
                self.name_thread(self.id, &name);
                Ok(0)
            }
            PR_GET_NAME => {
                let mut name = self.thread().name.clone();
                name.resize(NAME_BYTES_MAX + 1, 0);
                self.write(argument, &name)
            }
            // Pointer masking. The kernel's own use of tagged addresses is not offered.
            PR_SET_TAGGED_ADDR_CTRL if argument & !(0x7f << 24) == 0 => {
                let lengths = [0, 7, 16].into_iter().find(|&bits| bits >= argument >> 24);
                let thread = self.thread();
                thread.tag_bits = lengths.ok_or(Errno::EINVAL)? as u32;
                thread.hart.set_ignored_address_bits(thread.tag_bits);
                Ok(0)
            }
            PR_GET_TAGGED_ADDR_CTRL => Ok(u64::from(self.thread().tag_bits) << 24),
            // Vectors are on.
            PR_RISCV_V_GET_CONTROL => Ok(2),
            // Runtimes try to name their mappings, and most kernels are built without that.
            PR_SET_VMA => fail(Errno::EINVAL),
            _ => self.refuse(&format!(" with option {option}"), Errno::EINVAL),
        }
    }
}
