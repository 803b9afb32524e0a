//! `epoll`, whose cost follows the descriptors that are ready and not those that are watched.

use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use crate::process::descriptors::{
    Interest, O_CLOEXEC, O_RDWR, POLLERR, POLLHUP, POLLIN, Poller, Target,
};
use crate::process::mappings::WRITE;
use crate::process::threads::{Channel, Restart};

const EPOLL_CTL_ADD: u32 = 1;
const EPOLL_CTL_DEL: u32 = 2;
const EPOLL_CTL_MOD: u32 = 3;
const EPOLLEXCLUSIVE: u32 = 1 << 28;
const EPOLLONESHOT: u32 = 1 << 30;
const EPOLLET: u32 = 1 << 31;
const EVENT_BYTES: u64 = 16;
/// Linux's limit on pollers that watch pollers.
const NESTING_MAX: usize = 4;
/// One file is watched by no more, which bounds the work of a wake.
const WATCHERS_MAX: usize = 1024;

impl Call<'_> {
    pub(super) fn epoll_create(&mut self, flags: u64) -> Answer {
        ensure_flags(flags, O_CLOEXEC)?;
        Ok(self.open_new(Target::Poller(Box::default()), flags & O_CLOEXEC | O_RDWR)?.0)
    }

    fn poller(&mut self, open: usize) -> Answer<&mut Poller> {
        Ok(self.process.descriptors.poller(open).ok_or(Errno::EINVAL)?)
    }

    pub(super) fn epoll_ctl(
        &mut self,
        poller: u64,
        operation: u32,
        descriptor: u64,
        event: u64,
    ) -> Answer {
        let [events, data] =
            if operation == EPOLL_CTL_DEL { [0; 2] } else { self.read_words(event)? };
        let (poller, open) = (self.open_of(poller)?, self.open_of(descriptor)?);
        ensure(self.file(open).node().is_none(), Errno::EPERM)?;
        ensure(poller != open, Errno::EINVAL)?;
        let (watched, events) =
            ((open, u64::from(descriptor as u32)), events as u32 | POLLERR | POLLHUP);
        let old = self.poller(poller)?.interests.get(&watched).copied();
        match (operation, old) {
            (EPOLL_CTL_ADD, _) if events & EPOLLEXCLUSIVE != 0 && events & EPOLLONESHOT != 0 => {
                return fail(Errno::EINVAL);
            }
            (EPOLL_CTL_ADD, Some(_)) => return fail(Errno::EEXIST),
            (EPOLL_CTL_MOD | EPOLL_CTL_DEL, None) => return fail(Errno::ENOENT),
            (EPOLL_CTL_ADD, None) => {
                ensure(self.file(open).watchers.len() < WATCHERS_MAX, Errno::ENOSPC)?;
                ensure(self.may_nest(poller, open), Errno::ELOOP)?;
                self.file(open).watchers.push((poller, watched.1));
            }
            (EPOLL_CTL_MOD, Some(old)) if (events | old.events) & EPOLLEXCLUSIVE == 0 => {}
            (EPOLL_CTL_DEL, Some(_)) => {
                self.process.unwatch(poller, watched);
                return Ok(0);
            }
            _ => return fail(Errno::EINVAL),
        }
        let is_candidate = old.is_some_and(|old| old.is_candidate);
        self.poller(poller)?.interests.insert(watched, Interest { events, data, is_candidate });
        let ready = self.process.poll(open, self.id);
        self.process.propose(poller, watched, ready, self.now_ns);
        Ok(0)
    }

    /// Whether a poller may watch a file without a circle, or too long a chain of pollers.
    fn may_nest(&mut self, poller: usize, open: usize) -> bool {
        let opens = &self.process.descriptors.opens;
        let is_poller = |&open: &usize| matches!(opens[open].target, Target::Poller(_));
        let inner = |open: usize| match &opens[open].target {
            Target::Poller(it) => it.interests.keys().map(|it| it.0).filter(is_poller).collect(),
            _ => Vec::new(),
        };
        let outer = |open: usize| opens[open].watchers.iter().map(|it| it.0).collect();
        let levels = |start: usize, step: &dyn Fn(usize) -> Vec<usize>| {
            let next = |level: &Vec<usize>| Some(level.iter().flat_map(|&it| step(it)).collect());
            let levels = std::iter::successors(Some(vec![start]), next);
            levels.take_while(|level| !level.is_empty()).collect::<Vec<_>>()
        };
        !is_poller(&open) || {
            let (below, above) = (levels(open, &inner), levels(poller, &outer));
            self.process.steps += opens.len() as u64;
            // Each wake passes along every path, so their number is bounded too.
            below.len() + above.len() <= NESTING_MAX + 1
                && below.concat().len() * above.concat().len() <= 64
                && !below.concat().contains(&poller)
        }
    }

    /// The caller has set the deadline.
    pub(super) fn epoll_wait(
        &mut self,
        poller: u64,
        result: u64,
        room: i32,
        mask: [u64; 2],
    ) -> Answer {
        self.block_meanwhile(mask)?;
        ensure((1..=i32::MAX / EVENT_BYTES as i32).contains(&room), Errno::EINVAL)?;
        let open = self.open_of(poller)?;
        let candidates = self.poller(open)?.candidates.len() as u64;
        self.check((result, candidates.min(room as u64) * EVENT_BYTES), WRITE)?;
        let mut words = Vec::new();
        for _ in 0..candidates {
            if words.len() == 2 * room as usize {
                break;
            }
            let Some(watched) = self.poller(open)?.candidates.pop_front() else { break };
            let ready = self.process.poll(watched.0, self.id);
            let Poller { interests, candidates } = self.poller(open)?;
            let Some(interest) = interests.get_mut(&watched) else { continue };
            let happened = ready & interest.events;
            interest.is_candidate =
                happened != 0 && interest.events & (EPOLLET | EPOLLONESHOT) == 0;
            candidates.extend(interest.is_candidate.then_some(watched));
            if happened != 0 {
                words.extend([happened.into(), interest.data]);
                if interest.events & EPOLLONESHOT != 0 {
                    interest.events = 0;
                }
            }
        }
        if words.is_empty() {
            self.hold(open);
            self.progress.deaf_bits = !POLLIN;
            self.wait(&[Channel::Open(open)], Restart::Never)?;
        }
        self.write_words(result, &words).map(|_| words.len() as u64 / 2)
    }
}
