//! Linux's error numbers.

/// Why a system call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Errno(u16);

impl Errno {
    /// As a system call returns it.
    pub fn negated(self) -> u64 {
        u64::from(self.0).wrapping_neg()
    }
}

pub(crate) const ENOENT: Errno = Errno(2);
pub(crate) const ESRCH: Errno = Errno(3);
pub(crate) const EINTR: Errno = Errno(4);
pub(crate) const EBADF: Errno = Errno(9);
pub(crate) const EAGAIN: Errno = Errno(11);
pub(crate) const ENOMEM: Errno = Errno(12);
pub(crate) const EACCES: Errno = Errno(13);
pub(crate) const EFAULT: Errno = Errno(14);
pub(crate) const EEXIST: Errno = Errno(17);
pub(crate) const ENODEV: Errno = Errno(19);
pub(crate) const ENOTDIR: Errno = Errno(20);
pub(crate) const EISDIR: Errno = Errno(21);
pub(crate) const EINVAL: Errno = Errno(22);
pub(crate) const EMFILE: Errno = Errno(24);
pub(crate) const ENOTTY: Errno = Errno(25);
pub(crate) const EFBIG: Errno = Errno(27);
pub(crate) const ENOSPC: Errno = Errno(28);
pub(crate) const ESPIPE: Errno = Errno(29);
pub(crate) const EPIPE: Errno = Errno(32);
pub(crate) const ERANGE: Errno = Errno(34);
pub(crate) const ENAMETOOLONG: Errno = Errno(36);
pub(crate) const ENOSYS: Errno = Errno(38);
pub(crate) const ENOTEMPTY: Errno = Errno(39);
pub(crate) const ETIMEDOUT: Errno = Errno(110);
