//! What is known of one request.

use gutenberg_protocol::{CoreId, Site};

use super::Breakdown;

/// A finished request.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RequestRecord {
    /// Its place in the order of arrival, over all services.
    pub id: u64,
    /// Its service's position.
    pub service: usize,
    /// Which of that service's users sent it.
    pub user: u32,
    /// Whether it came after the warm-up.
    pub is_measured: bool,
    /// The core that ran it.
    pub core: CoreId,
    /// Where that core is.
    pub site: Site,
    /// When it was scheduled to arrive.
    pub arrived_ps: u64,
    /// When the core began it.
    pub started_ps: u64,
    /// When it was answered, which is after its last write had been acknowledged.
    pub ended_ps: u64,
    /// Where its time went, in picoseconds.
    pub breakdown_ps: Breakdown<u64>,
}

impl RequestRecord {
    /// That of a request which arrives now.
    pub(crate) fn arriving(
        id: u64,
        service: usize,
        user: u32,
        is_measured: bool,
        now_ps: u64,
    ) -> Self {
        let (core, site, [arrived_ps, started_ps, ended_ps]) = (CoreId(0), Site::Cpu, [now_ps; 3]);
        let breakdown_ps = Breakdown::default();
        Self {
            id,
            service,
            user,
            is_measured,
            core,
            site,
            arrived_ps,
            started_ps,
            ended_ps,
            breakdown_ps,
        }
    }
}
