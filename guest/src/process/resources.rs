//! The limits that a program sets for itself with `setrlimit`. The user's `limits` hold besides.

pub(crate) const RLIMIT_CPU: usize = 0;
pub(crate) const RLIMIT_FSIZE: usize = 1;
pub(crate) const RLIMIT_DATA: usize = 2;
pub(crate) const RLIMIT_STACK: usize = 3;
const RLIMIT_CORE: usize = 4;
pub(crate) const RLIMIT_NPROC: usize = 6;
pub(crate) const RLIMIT_NOFILE: usize = 7;
pub(crate) const RLIMIT_MEMLOCK: usize = 8;
pub(crate) const RLIMIT_AS: usize = 9;
pub(crate) const RLIMIT_SIGPENDING: usize = 11;
const RLIMIT_NICE: usize = 13;
const RLIMIT_RTPRIO: usize = 14;

pub(crate) const UNLIMITED: u64 = u64::MAX;
/// No hard limit on descriptors is higher, which bounds the host's memory.
pub(crate) const DESCRIPTORS_MAX: u64 = 1 << 17;
/// The main thread's stack has room to grow to this size.
pub(crate) const STACK_BYTES_MAX: u64 = 500 << 20;

/// By resource: the soft limit and the hard one.
#[derive(Clone, Debug)]
pub(crate) struct Resources(pub [[u64; 2]; 16]);

impl Default for Resources {
    fn default() -> Self {
        Self(std::array::from_fn(|resource| match resource {
            RLIMIT_STACK => [8 << 20, UNLIMITED],
            RLIMIT_NOFILE => [1024, DESCRIPTORS_MAX],
            RLIMIT_SIGPENDING => [16_384; 2],
            RLIMIT_CORE | RLIMIT_NICE | RLIMIT_RTPRIO => [0; 2],
            _ => [UNLIMITED; 2],
        }))
    }
}

impl Resources {
    pub fn limit(&self, resource: usize) -> u64 {
        self.0[resource][0]
    }
}
