//! The system calls.
//!
//! A call is plain code that cannot wait. When it needs bytes of the program's memory, it stops and
//! is made again once they have been read, so it changes nothing until it has all that it needs.
//! What it writes is carried out afterwards.

mod call;
mod io;
mod memory;
mod names;
mod paths;
mod signals;
mod system;
mod threads;
mod time;

use self::call::Answer;
pub(crate) use self::call::{Call, Effect, Interruption, Sequel};
use crate::process::errno::{ENOSYS, ENOTTY};
use crate::process::threads::{PROCESS_ID, USER_ID};

impl Call<'_> {
    /// Carries out the call with this number.
    pub fn dispatch(&mut self, number: u64, [a, b, c, d, e, f]: [u64; 6]) -> Answer {
        match names::name_of(number).unwrap_or("") {
            "futex" => self.futex(a, b, c as u32, d, f as u32),
            "clock_gettime" => self.clock_gettime(a, b),
            "read" => self.read_into(a, &[(b, c)], None),
            "write" => self.write_from(a, &[(b, c)], None),
            "pread64" => self.read_into(a, &[(b, c)], Some(d)),
            "pwrite64" => self.write_from(a, &[(b, c)], Some(d)),
            "readv" => self.buffers_at(b, c).and_then(|buffers| self.read_into(a, &buffers, None)),
            "writev" => {
                self.buffers_at(b, c).and_then(|buffers| self.write_from(a, &buffers, None))
            }
            "preadv" => {
                self.buffers_at(b, c).and_then(|buffers| self.read_into(a, &buffers, Some(d)))
            }
            "pwritev" => {
                self.buffers_at(b, c).and_then(|buffers| self.write_from(a, &buffers, Some(d)))
            }
            "lseek" => self.lseek(a, b as i64, c),
            "ftruncate" => self.ftruncate(a, b),
            "close" => self.close(a),
            "dup" => self.duplicate(a, 0),
            "dup3" => self.dup3(a, b),
            "pipe2" => self.pipe2(a, b),
            "fcntl" => self.fcntl(a, b, c),
            "ioctl" => self.open_file(a).and(Err(ENOTTY.into())),
            // There is no disk, no other process and no other user.
            "fsync" | "fdatasync" | "flock" | "fchmod" | "fchown" | "fadvise64" => {
                self.open_file(a).map(|_| 0)
            }
            "fchmodat" | "fchownat" | "faccessat" | "faccessat2" => self.node_at(a, b).map(|_| 0),

            "openat" => self.openat(a, b, c),
            "fstat" => self.fstat(a, b),
            "newfstatat" => self.newfstatat(a, b, c, d),
            "fstatfs" => self.open_file(a).and_then(|_| self.statfs(b)),
            "getdents64" => self.getdents64(a, b, c),
            "mkdirat" => self.mkdirat(a, b),
            "unlinkat" => self.unlinkat(a, b, c),
            "renameat2" => self.renameat2([a, b], [c, d], e),
            "readlinkat" => self.readlinkat(a, b),
            "getcwd" => self.getcwd(a, b),
            "chdir" => self.chdir(a),

            "brk" => Ok(self.brk(a)),
            "mmap" => self.mmap(a, b, c, d, e, f),
            "munmap" => self.munmap(a, b),
            "mremap" => self.mremap(a, b, c, d),
            "mprotect" => self.mprotect(a, b, c),
            "madvise" => self.madvise(a, b, c),

            "clone" => self.clone_thread(a, b, c, d, e),
            "exit" => self.exit_thread(a),
            "exit_group" => self.exit_group(a),
            "set_tid_address" => self.set_tid_address(a),
            "gettid" => Ok(self.id.number()),
            "sched_yield" => self.sched_yield(),
            "sched_getaffinity" => self.sched_getaffinity(b, c),
            "getcpu" => self.getcpu(a, b),

            "rt_sigaction" => self.sigaction(a, b, c),
            "rt_sigprocmask" => self.sigprocmask(a, b, c),
            "sigaltstack" => self.sigaltstack(b),
            "kill" => self.kill(a, b),
            "tkill" => self.tkill(a, b),
            "tgkill" => self.tkill(b, c),

            "gettimeofday" => self.gettimeofday(a),
            "clock_getres" => self.clock_getres(b),
            "nanosleep" => self.clock_nanosleep(time::CLOCK_MONOTONIC, 0, a),
            "clock_nanosleep" => self.clock_nanosleep(a, b, c),
            "ppoll" => self.ppoll(a, b, c),
            "pselect6" if a == 0 => self.ppoll(0, 0, e),
            "setitimer" if a == 0 => self.setitimer(b, c),
            "getrusage" => self.getrusage(b),
            "times" => self.times(a),

            "getrandom" => self.getrandom(a, b),
            "uname" => self.uname(a),
            "sysinfo" => self.sysinfo(a),
            "getrlimit" => self.getrlimit(a, b),
            "prlimit64" => self.getrlimit(b, d),
            "getpid" => Ok(PROCESS_ID),
            "getppid" => Ok(1),
            "getuid" | "geteuid" | "getgid" | "getegid" => Ok(USER_ID),
            "umask" => Ok(0o022),
            // Wishes and hints that change nothing here.
            "set_robust_list" | "sched_setaffinity" | "setrlimit" | "prctl" | "msync" | "sync"
            | "mlock" | "munlock" | "mlockall" | "munlockall" | "utimensat" => Ok(0),
            // C libraries try these first, and then use an older call.
            "clone3" | "rseq" | "statx" | "riscv_hwprobe" | "fallocate" => Err(ENOSYS.into()),
            "" => self.refuse(format!("system call {number}")),
            name => self.refuse(format!("system call {number} ({name})")),
        }
    }
}
