//! What keeping delta replicas costs beyond the messages' trips: patches, Pulls and full syncs.

use gutenberg_protocol::{ENTRY_HEADER_BYTES, LINE_SLOTS, PAGE_REGIONS, REGION_SLOTS, SLOT_BYTES};

use super::profile::Profile;
use crate::api::Costs;

/// Full syncs are expected from this fill on, and are certain at the fill that starts them.
const FILL_FEARED: f64 = 0.5;
const FILL_RECLAIMED: f64 = 0.875;

/// One page's writes, as they would reach the delta buffer.
pub(crate) struct DeltaUse<'a> {
    pub profile: &'a Profile,
    /// Accesses in each window for one sample.
    pub scale: f64,
}

fn entry_bytes(slots: f64) -> f64 {
    ENTRY_HEADER_BYTES as f64 + SLOT_BYTES as f64 * slots
}

impl DeltaUse<'_> {
    /// The link's time for one write's patch, or for the Pull that fetches it.
    pub fn patch_ns(&self, costs: &Costs) -> f64 {
        self.profile.slots_per_write() / LINE_SLOTS as f64 * costs.link_line_ns
    }

    /// A read must pull if its region's last event at that copy was a write.
    pub fn pull_share(&self, holder_reads: f64) -> f64 {
        let profile = self.profile;
        let all_reads = f64::from(profile.total.hits + profile.total.reads).max(1e-9);
        let dirty_share = |region: usize| {
            let read_share = f64::from(profile.region_reads[region]) / all_reads;
            let writes = f64::from(profile.region_writes[region]) * self.scale;
            read_share * writes / (writes + read_share * holder_reads).max(1e-9)
        };
        let written = (0..PAGE_REGIONS).filter(|&region| profile.region_writes[region] > 0.0);
        written.map(dirty_share).sum::<f64>().min(1.0)
    }

    /// The full syncs in each window that make room for the page's writes, once the buffer is full.
    pub fn full_syncs(&self, buffer_bytes: u64, fill: f64) -> f64 {
        let profile = self.profile;
        let writes = f64::from(profile.total.writes) * self.scale;
        let write_bytes = entry_bytes(profile.slots_per_write());
        let regions = profile.region_writes.iter().filter(|&&writes| writes > 0.0).count() as f64;
        let most_bytes = regions * entry_bytes(REGION_SLOTS as f64);
        let buffer_bytes = (buffer_bytes as f64).max(1.0);
        let fill = fill + most_bytes / buffer_bytes;
        let chance = ((fill - FILL_FEARED) / (FILL_RECLAIMED - FILL_FEARED)).clamp(0.0, 1.0);
        // A write that does not fit takes a sync of its own.
        chance * writes * (write_bytes / most_bytes.min(buffer_bytes).max(write_bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 34 writes to one region, whose entry takes at most 272 bytes.
    fn full_syncs(slots_per_write: f32, buffer_bytes: u64, fill: f64) -> f64 {
        let mut profile = Profile::default();
        (profile.total.writes, profile.region_writes[0]) = (34.0, 34.0);
        profile.written_slots = 34.0 * slots_per_write;
        DeltaUse { profile: &profile, scale: 1.0 }.full_syncs(buffer_bytes, fill)
    }

    #[test]
    fn a_full_buffer_is_synced_the_more_often_the_denser_the_patches() {
        assert_eq!(full_syncs(32.0, 1 << 20, 0.1), 0.0);
        assert!((full_syncs(1.0, 1 << 20, 0.9) - 3.0).abs() < 1e-9);
        assert_eq!(full_syncs(32.0, 1 << 20, 0.9), 34.0);
    }

    #[test]
    fn without_a_buffer_each_write_takes_a_sync() {
        assert_eq!(full_syncs(1.0, 0, 0.0), 34.0);
    }
}
