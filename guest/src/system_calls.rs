//! The system calls of Linux. Each has a line in [`Call::dispatch`], and code in the file of its kind.
//!
//! A call is plain code that cannot wait. When it needs bytes of the program's memory, it stops and
//! is made again once they have been read, so it changes nothing until it has all that it needs.
//! What it writes is carried out afterwards.

mod call;
mod futex;
mod io;
mod memory;
mod paths;
mod pipes;
mod poll;
mod signals;
mod system;
mod threads;
mod time;

use syscalls::{Errno, riscv64::Sysno};

use self::call::Answer;
pub(crate) use self::call::{Call, Effect, Interruption, Sequel};
use crate::process::threads::{PROCESS_ID, USER_ID};

impl Call<'_> {
    /// Carries out the call.
    pub fn dispatch(&mut self, [a, b, c, d, e, f]: [u64; 6]) -> Answer {
        let Some(name) = self.name() else { return self.refuse("") };
        match name {
            Sysno::read => self.read_into(a, &[(b, c)], None),
            Sysno::write => self.write_from(a, &[(b, c)], None),
            Sysno::pread64 => self.read_into(a, &[(b, c)], Some(d)),
            Sysno::pwrite64 => self.write_from(a, &[(b, c)], Some(d)),
            Sysno::readv | Sysno::preadv => {
                let buffers = self.buffers_at(b, c)?;
                self.read_into(a, &buffers, (name == Sysno::preadv).then_some(d))
            }
            Sysno::writev | Sysno::pwritev => {
                let buffers = self.buffers_at(b, c)?;
                self.write_from(a, &buffers, (name == Sysno::pwritev).then_some(d))
            }
            Sysno::lseek => self.lseek(a, b as i64, c),
            Sysno::ftruncate => self.ftruncate(a, b),
            Sysno::close => self.close(a),
            Sysno::dup => self.duplicate(a, 0),
            Sysno::dup3 => self.dup3(a, b),
            Sysno::fcntl => self.fcntl(a, b, c),
            Sysno::ioctl => self.open_file(a).and(Err(Errno::ENOTTY.into())),
            // There is no disk, no other process and no other user.
            Sysno::fsync
            | Sysno::fdatasync
            | Sysno::flock
            | Sysno::fchmod
            | Sysno::fchown
            | Sysno::fadvise64 => self.open_file(a).map(|_| 0),

            Sysno::ppoll => self.ppoll(a, b, c),
            Sysno::pselect6 if a == 0 => self.ppoll(0, 0, e),
            Sysno::pipe2 => self.pipe2(a, b),

            Sysno::openat => self.openat(a, b, c),
            Sysno::fstat => self.fstat(a, b),
            Sysno::newfstatat => self.newfstatat(a, b, c, d),
            Sysno::fstatfs => self.open_file(a).and_then(|_| self.statfs(b)),
            Sysno::getdents64 => self.getdents64(a, b, c),
            Sysno::mkdirat => self.mkdirat(a, b),
            Sysno::unlinkat => self.unlinkat(a, b, c),
            Sysno::renameat2 => self.renameat2([a, b], [c, d], e),
            Sysno::readlinkat => self.readlinkat(a, b),
            Sysno::getcwd => self.getcwd(a, b),
            Sysno::chdir => self.chdir(a),
            Sysno::fchmodat | Sysno::fchownat | Sysno::faccessat | Sysno::faccessat2 => {
                self.node_at(a, b).map(|_| 0)
            }

            Sysno::brk => Ok(self.brk(a)),
            Sysno::mmap => self.mmap(a, b, c, d, e, f),
            Sysno::munmap => self.munmap(a, b),
            Sysno::mremap => self.mremap(a, b, c, d),
            Sysno::mprotect => self.mprotect(a, b, c),
            Sysno::madvise => self.madvise(a, b, c),

            Sysno::clone => self.clone_thread(a, b, c, d, e),
            Sysno::exit => self.exit_thread(a),
            Sysno::exit_group => self.exit_group(a),
            Sysno::set_tid_address => self.set_tid_address(a),
            Sysno::gettid => Ok(self.id.number()),
            Sysno::futex => self.futex(a, b, c as u32, d, f as u32),
            Sysno::sched_yield => self.sched_yield(),
            Sysno::sched_getaffinity => self.sched_getaffinity(b, c),
            Sysno::getcpu => self.getcpu(a, b),

            Sysno::rt_sigaction => self.sigaction(a, b, c),
            Sysno::rt_sigprocmask => self.sigprocmask(a, b, c),
            Sysno::sigaltstack => self.sigaltstack(b),
            Sysno::kill => self.kill(a, b),
            Sysno::tkill => self.tkill(a, b),
            Sysno::tgkill => self.tkill(b, c),

            Sysno::clock_gettime => self.clock_gettime(a, b),
            Sysno::gettimeofday => self.gettimeofday(a),
            Sysno::clock_getres => self.clock_getres(b),
            Sysno::nanosleep => self.clock_nanosleep(time::CLOCK_MONOTONIC, 0, a),
            Sysno::clock_nanosleep => self.clock_nanosleep(a, b, c),
            Sysno::setitimer if a == 0 => self.setitimer(b, c),
            Sysno::getrusage => self.getrusage(b),
            Sysno::times => self.times(a),

            Sysno::getrandom => self.getrandom(a, b),
            Sysno::uname => self.uname(a),
            Sysno::sysinfo => self.sysinfo(a),
            Sysno::getrlimit => self.getrlimit(a, b),
            Sysno::prlimit64 => self.getrlimit(b, d),
            Sysno::getpid => Ok(PROCESS_ID),
            Sysno::getppid => Ok(1),
            Sysno::getuid | Sysno::geteuid | Sysno::getgid | Sysno::getegid => Ok(USER_ID),
            Sysno::umask => Ok(0o022),
            // Wishes and hints that change nothing here.
            Sysno::set_robust_list
            | Sysno::sched_setaffinity
            | Sysno::setrlimit
            | Sysno::prctl
            | Sysno::msync
            | Sysno::sync
            | Sysno::mlock
            | Sysno::munlock
            | Sysno::mlockall
            | Sysno::munlockall
            | Sysno::utimensat => Ok(0),
            // C libraries try these first, and then use an older call.
            Sysno::clone3
            | Sysno::rseq
            | Sysno::statx
            | Sysno::riscv_hwprobe
            | Sysno::fallocate => Err(Errno::ENOSYS.into()),
            _ => self.refuse(""),
        }
    }
}
