//! The system calls of Linux. Each has a line in [`Call::dispatch`], and code in the file of its kind.
//!
//! A call does what Linux does, or [fails with a warning](Call::refuse). It is plain code that cannot
//! wait. When it needs bytes of the program's memory, it stops and is made again once they have been
//! read, so it changes nothing until it has all that it needs. What it writes is carried out afterwards.
//! When it must [wait](Call::wait), it is made again after the wake.

mod advice;
mod attributes;
mod call;
mod contents;
mod copying;
mod datagrams;
mod descriptors;
mod directories;
mod epoll;
mod events;
mod futex;
mod io;
mod locks;
mod memory;
mod messages;
mod paths;
mod pipes;
mod poll;
mod scheduling;
mod signals;
mod socket_options;
mod sockets;
mod system;
mod threads;
mod time;
mod timers;

use syscalls::{Errno, riscv64::Sysno};

pub(crate) use self::call::{Answer, Call, Effect, Interruption, Sequel, Source, bytes_of};
use self::call::{ensure, ensure_flags, fail};
use self::paths::{AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW};
use self::scheduling::priorities_of;
use crate::process::mappings::pages_of;
use crate::process::threads::{PROCESS_ID, USER_ID};

const MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED: u32 = 16;

/// Whether Linux serves this call from the vDSO, without entering the kernel.
pub(crate) fn is_in_vdso(number: u64, [first, ..]: [u64; 6]) -> bool {
    match Sysno::new(number as usize) {
        Some(Sysno::clock_gettime | Sysno::clock_getres) => {
            matches!(first as i32, 0 | 1 | 4..=7 | 11)
        }
        Some(Sysno::gettimeofday) => true,
        _ => false,
    }
}

/// Whether the first two arguments of a call are a range of addresses that it goes through.
fn walks_pages(name: Sysno) -> bool {
    use Sysno::{madvise, mincore, mlock, mlock2, mmap, mprotect, mremap, msync, munlock, munmap};
    matches!(
        name,
        madvise | mincore | mlock | mlock2 | mmap | mprotect | mremap | msync | munlock | munmap
    )
}

impl Call<'_> {
    /// Carries out the call.
    pub fn dispatch(&mut self, arguments: [u64; 6]) -> Answer {
        let Some(name) = self.name() else { return self.refuse("", Errno::ENOSYS) };
        let [a, b, c, d, e, f] = arguments;
        if walks_pages(name) && (name != Sysno::mmap || a != 0) {
            self.process.steps +=
                self.process.space.steps_over(pages_of(&(a..a.saturating_add(b))));
        }
        match name {
            Sysno::read => self.read_into(a, &[(b, c)], None, 0),
            Sysno::write => self.write_from(a, &[(b, c)], None, 0),
            Sysno::pread64 => self.read_into(a, &[(b, c)], Some(d), 0),
            Sysno::pwrite64 => self.write_from(a, &[(b, c)], Some(d), 0),
            Sysno::readv
            | Sysno::preadv
            | Sysno::preadv2
            | Sysno::writev
            | Sysno::pwritev
            | Sysno::pwritev2 => {
                let (at, flags) = match name {
                    Sysno::readv | Sysno::writev => (None, 0),
                    Sysno::preadv | Sysno::pwritev => (Some(d), 0),
                    _ => ((d as i64 != -1).then_some(d), (f as u32).into()),
                };
                let buffers = self.buffers_at(b, c)?;
                match name {
                    Sysno::readv | Sysno::preadv | Sysno::preadv2 => {
                        self.read_into(a, &buffers, at, flags)
                    }
                    _ => self.write_from(a, &buffers, at, flags),
                }
            }
            Sysno::sendfile => self.copy_file([b, c], [a, 0], d, false),
            Sysno::copy_file_range => {
                ensure_flags(f, 0).and_then(|()| self.copy_file([a, b], [c, d], e, true))
            }
            Sysno::lseek => self.lseek(a, b as i64, c as u32),
            Sysno::ftruncate => self.ftruncate(a, b),
            Sysno::fallocate => self.fallocate(a, b as u32, c, d),
            Sysno::fsync | Sysno::fdatasync | Sysno::readahead => self.sync_file(a, Errno::EINVAL),
            Sysno::fadvise64 => {
                ensure(d as u32 <= 5, Errno::EINVAL).and_then(|()| self.sync_file(a, Errno::ESPIPE))
            }
            Sysno::sync_file_range => {
                ensure_flags(d, 7).and_then(|()| self.sync_file(a, Errno::ESPIPE))
            }
            Sysno::syncfs => self.open_of(a).map(|_| 0),
            Sysno::sync => Ok(0),

            Sysno::close => self.close(a),
            Sysno::close_range => self.close_range(a as u32, b as u32, c),
            Sysno::dup => self.duplicate(a, 0, 0),
            Sysno::dup3 => self.dup3(a as u32, b as u32, c),
            Sysno::fcntl => self.fcntl(a, b as u32, c),
            Sysno::ioctl => self.ioctl(a, b as u32, c),
            Sysno::flock => self.flock(a, b as u32),

            Sysno::pipe2 => self.pipe2(a, b),
            Sysno::eventfd2 => self.eventfd(a as u32, b),
            Sysno::signalfd4 => self.signalfd(a, b, c, d),
            Sysno::ppoll => self.ppoll(a, b as u32, c, [d, e]),
            Sysno::pselect6 => self.pselect(a as i32, [b, c, d], e, f),
            Sysno::epoll_create1 => self.epoll_create(a),
            Sysno::epoll_ctl => self.epoll_ctl(a, b as u32, c, d),
            Sysno::epoll_pwait | Sysno::epoll_pwait2 => {
                self.set_deadline(|call| match name {
                    Sysno::epoll_pwait2 => call.after_span_ns(d),
                    _ => Ok(u64::try_from(d as i32).ok().map(|ms| call.now_ns + ms * 1_000_000)),
                })?;
                self.epoll_wait(a, b, c as i32, [e, f])
            }

            Sysno::socket => self.make_socket(a as u32, b, c as u32),
            Sysno::socketpair => self.socketpair(a as u32, b, c as u32, d),
            Sysno::bind => self.bind(a, b, c as u32),
            Sysno::listen => self.listen(a, b as u32),
            Sysno::accept => self.accept(a, [b, c], 0),
            Sysno::accept4 => self.accept(a, [b, c], d),
            Sysno::connect => self.connect(a, b, c as u32),
            Sysno::getsockname => self.tell_address(a, [b, c], false),
            Sysno::getpeername => self.tell_address(a, [b, c], true),
            Sysno::shutdown => self.shutdown(a, b as u32),
            Sysno::sendto => self.sendto(a, (b, c), d, [e, f]),
            Sysno::recvfrom => self.recvfrom(a, (b, c), d, [e, f]),
            Sysno::sendmsg => self.sendmsg(a, b, c),
            Sysno::recvmsg => self.recvmsg(a, b, c),
            Sysno::setsockopt => {
                self.setsockopt(a, ((b as u32).into(), (c as u32).into()), d, e as i32)
            }
            Sysno::getsockopt => self.getsockopt(a, ((b as u32).into(), (c as u32).into()), [d, e]),

            Sysno::openat => self.openat([a, b], c as u32, d),
            Sysno::memfd_create => self.memfd_create(a, b as u32),
            Sysno::mkdirat => self.mkdirat([a, b], c),
            Sysno::mknodat => self.mknodat([a, b], c),
            Sysno::symlinkat => self.symlinkat(a, [b, c]),
            Sysno::linkat => self.linkat([a, b], [c, d], e),
            Sysno::unlinkat => self.unlinkat([a, b], c),
            Sysno::renameat2 => self.renameat([a, b], [c, d], e as u32),
            Sysno::getdents64 => self.getdents(a, b, c as u32),
            Sysno::getcwd => self.getcwd(a, b),
            Sysno::chdir => {
                self.node_at([AT_FDCWD, a], 0).and_then(|node| self.change_directory(Some(node)))
            }
            Sysno::fchdir => {
                let node = self.any_open(a).map(|open| self.file(open).node())?;
                self.change_directory(node)
            }
            Sysno::umask => Ok(std::mem::replace(&mut self.process.files.umask, a & 0o777)),

            Sysno::fstat => self.subject_of(a).and_then(|it| self.stat(it, b)),
            Sysno::newfstatat => self.fstatat([a, b], c, d),
            Sysno::statx => self.statx([a, b], c, d as u32, e),
            Sysno::statfs => self.subject_at([AT_FDCWD, a], 0).and_then(|_| self.statfs(b)),
            Sysno::fstatfs => self.any_open(a).and_then(|_| self.statfs(b)),
            Sysno::faccessat => self.faccessat([a, b], c, 0),
            Sysno::faccessat2 => self.faccessat([a, b], c, d),
            Sysno::readlinkat => self.readlinkat([a, b], c, d as i32),
            Sysno::truncate => self.truncate(a, b),
            Sysno::fchmod => {
                self.open_of(a).and(self.subject_of(a)).and_then(|it| self.chmod(it, b))
            }
            Sysno::fchmodat => self.subject_at([a, b], 0).and_then(|it| self.chmod(it, c)),
            Sysno::fchown => {
                self.open_of(a).and(self.subject_of(a)).and_then(|it| self.chown(it, [b, c]))
            }
            Sysno::fchmodat2 | Sysno::fchownat => {
                let flags = if name == Sysno::fchownat { e } else { d };
                ensure_flags(flags, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
                let subject = self.subject_at([a, b], flags)?;
                if name == Sysno::fchownat {
                    self.chown(subject, [c, d])
                } else {
                    self.chmod(subject, c)
                }
            }
            Sysno::utimensat => self.utimensat([a, b], c, d),

            Sysno::brk => Ok(self.brk(a)),
            Sysno::mmap => self.mmap(arguments),
            Sysno::munmap => self.munmap(a, b),
            Sysno::mremap => self.mremap(arguments),
            Sysno::mprotect => self.mprotect(a, b, c),
            Sysno::madvise => self.madvise(a, b, c as u32),
            Sysno::msync => self.msync(a, b, c),
            Sysno::mincore => self.mincore(a, b, c),
            Sysno::mlock | Sysno::munlock => self.mlock(a, b, name == Sysno::mlock),
            Sysno::mlock2 => ensure_flags(c, 1).and_then(|()| self.mlock(a, b, c & 1 == 0)),
            Sysno::mlockall => {
                ensure_flags(a, 7).and(ensure(a & 3 != 0, Errno::EINVAL)).map(|()| 0)
            }
            Sysno::munlockall => Ok(0),
            Sysno::riscv_flush_icache => {
                self.process.code.forget_changeable();
                ensure_flags(c, 1).map(|()| 0)
            }

            Sysno::clone => self.clone_thread([(a as u32).into(), b, c, d, e]),
            Sysno::clone3 => self.clone3(a, b),
            Sysno::exit => self.exit_thread(a),
            Sysno::exit_group => self.exit_group(a),
            Sysno::set_tid_address => self.set_tid_address(a),
            Sysno::set_robust_list => self.set_robust_list(a, b),
            Sysno::get_robust_list => self.get_robust_list(a, b, c),
            Sysno::gettid => Ok(self.thread().number),
            Sysno::prctl => self.prctl(a as u32, b),
            Sysno::futex => self.futex(arguments),

            Sysno::sched_yield => self.sched_yield(),
            Sysno::sched_getaffinity => self.sched_getaffinity(a, b as u32, c),
            Sysno::sched_setaffinity => self.sched_setaffinity(a, b as u32, c),
            Sysno::getcpu => self.getcpu(a, b),
            Sysno::sched_getscheduler => Ok(self.numbered_thread(a)?.scheduling.policy),
            Sysno::sched_setscheduler => self.sched_setscheduler(a, Some(b as u32), c),
            Sysno::sched_setparam => self.sched_setscheduler(a, None, b),
            Sysno::sched_getparam => {
                self.numbered_thread(a).map(drop).and_then(|()| self.write_int(b, 0))
            }
            Sysno::sched_rr_get_interval => {
                self.numbered_thread(a).map(drop).and_then(|()| self.write_words(b, &[0; 2]))
            }
            Sysno::sched_get_priority_min => Ok(priorities_of(a as u32)?[0]),
            Sysno::sched_get_priority_max => Ok(priorities_of(a as u32)?[1]),
            Sysno::getpriority => self.priority(a as u32, b as u32, None),
            Sysno::setpriority => self.priority(a as u32, b as u32, Some(c as i32)),

            Sysno::rt_sigaction => self.sigaction(a as u32, b, c, d),
            Sysno::rt_sigprocmask => self.sigprocmask(a as u32, b, c, d),
            Sysno::rt_sigpending => self.sigpending(a, b),
            Sysno::rt_sigsuspend => self.sigsuspend(a, b),
            Sysno::rt_sigtimedwait => self.sigtimedwait(a, b, c, d),
            Sysno::rt_sigreturn => self.sigreturn(),
            Sysno::sigaltstack => self.sigaltstack(a, b),
            Sysno::kill => self.kill(a as i32, b as u32),
            Sysno::tkill => self.queue_signal(PROCESS_ID, Some(a), b as u32, None),
            Sysno::tgkill => self.queue_signal(a, Some(b), c as u32, None),
            Sysno::rt_sigqueueinfo => self.queue_signal(a, None, b as u32, Some(c)),
            Sysno::rt_tgsigqueueinfo => self.queue_signal(a, Some(b), c as u32, Some(d)),

            Sysno::clock_gettime => self.clock_gettime(a, b),
            Sysno::gettimeofday => self.gettimeofday(a, b),
            Sysno::clock_getres => self.clock_getres(a, b),
            Sysno::nanosleep => self.clock_nanosleep(time::CLOCK_MONOTONIC, 0, a, b),
            Sysno::clock_nanosleep => self.clock_nanosleep(a, b, c, d),
            Sysno::getrusage => self.getrusage(a as i32, b),
            Sysno::times => self.times(a),

            Sysno::getitimer => {
                self.interval_timer(a as u32).and_then(|key| self.tell_timer(key, b, 1000))
            }
            Sysno::setitimer => {
                self.interval_timer(a as u32).and_then(|key| self.set_timer(key, 0, [b, c], 1000))
            }
            Sysno::timer_create => self.timer_create(a, b, c),
            Sysno::timer_gettime => self.tell_timer(self.created_timer(a as u32)?, b, 1),
            Sysno::timer_settime => self.set_timer(self.created_timer(a as u32)?, b, [c, d], 1),
            Sysno::timer_getoverrun => {
                Ok(self.process.timers.get((a as u32).into()).ok_or(Errno::EINVAL)?.overruns)
            }
            Sysno::timer_delete => self.timer_delete(a as u32),
            Sysno::timerfd_create => self.timerfd_create(a, b),
            Sysno::timerfd_gettime => {
                self.timer_behind(a).and_then(|key| self.tell_timer(key, b, 1))
            }
            Sysno::timerfd_settime => {
                let key = ensure_flags(b, 3).and(self.timer_behind(a))?;
                self.set_timer(key, b, [c, d], 1)
            }

            Sysno::getrandom => self.getrandom(a, b, c),
            Sysno::uname => self.uname(a),
            Sysno::sysinfo => self.sysinfo(a),
            Sysno::riscv_hwprobe => self.hwprobe(a, b, e as u32),
            Sysno::getrlimit => self.prlimit(0, a as u32, 0, b),
            Sysno::setrlimit => self.prlimit(0, a as u32, b, 0),
            Sysno::prlimit64 => self.prlimit(a, b as u32, c, d),

            // It is the only process, of the only user, who is not root.
            Sysno::getpid => Ok(PROCESS_ID),
            Sysno::getppid => Ok(1),
            Sysno::getpgid | Sysno::getsid => self.own_group(a),
            Sysno::wait4 | Sysno::waitid => fail(Errno::ECHILD),
            Sysno::getuid | Sysno::geteuid | Sysno::getgid | Sysno::getegid => Ok(USER_ID),
            Sysno::getresuid | Sysno::getresgid => {
                [a, b, c].into_iter().try_fold(0, |_, at| self.write_int(at, USER_ID))
            }
            Sysno::getgroups => ensure(a as i32 >= 0, Errno::EINVAL).map(|()| 0),
            Sysno::setuid | Sysno::setgid => self.set_ids(&[a]),
            Sysno::setreuid | Sysno::setregid => self.set_ids(&[a, b]),
            Sysno::setresuid | Sysno::setresgid => self.set_ids(&[a, b, c]),
            Sysno::setsid
            | Sysno::setpgid
            | Sysno::setgroups
            | Sysno::chroot
            | Sysno::sethostname
            | Sysno::clock_settime
            | Sysno::settimeofday => fail(Errno::EPERM),

            // Linux can be built without these two. Runtimes ask at their start, and then do without.
            Sysno::rseq => fail(Errno::ENOSYS),
            Sysno::membarrier if a as u32 == 0 => Ok(0),
            Sysno::membarrier if a as u32 == MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED => {
                fail(Errno::EINVAL)
            }
            _ => self.refuse("", Errno::ENOSYS),
        }
    }
}
