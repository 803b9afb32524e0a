//! A service cannot read or write what it did not register.

use gutenberg::protocol::ServiceId;
use gutenberg::workloads::{Memory, PAGE_BYTES};

use crate::support::{SMALL, Script, scenario, script_service};

/// Five refused accesses in each request: to the neighbour's tree, past its own end, and a write
/// to its own read-only page.
const INTRUDER: Script = |core, turn| {
    Box::pin(async move {
        let neighbours = ServiceId(0).addresses().start + turn.number % 8 * PAGE_BYTES;
        let mut stolen = [7; 64];
        core.read(neighbours, &mut stolen).await;
        assert_eq!(stolen, [0; 64]);
        core.write(neighbours, &[0xBAD; 64]);
        assert_ne!(core.compare_and_swap(neighbours + 512, 0, 0xBAD).await, 0);
        assert_eq!(core.read_word(u64::MAX - 7).await, 0);

        let read_only = turn.base + PAGE_BYTES;
        core.write(read_only, &[0xBAD]);
        core.release().await;
        assert_eq!(core.read_word(read_only).await, 1);
    })
};

#[test]
fn a_misbehaving_service_is_refused_and_counted_in_every_page_state() {
    for policy in ["system=static", "system=cpu-only", "system=gutenberg", "system=gutenberg-ndp"] {
        let intruder = "services.1={name: intruder, workload: {kind: masstree}, qps: 100k}";
        let victim = "services.0.workload={kind: masstree, weight: light, keys: 200, ops_per_request: 32, write_share: 0.01}";
        let mut setup = scenario(SMALL, &[policy, intruder, victim]).setup();
        script_service(&mut setup, 1, 1, INTRUDER);

        // The run fails if the auditor or the victim's own check finds a changed word.
        let report = gutenberg::run(setup).unwrap();
        let [victim, intruder] = &report.services[..] else { panic!() };
        assert!(intruder.completed > 50 && victim.completed > 50);
        assert_eq!(
            (intruder.refused_accesses, victim.refused_accesses),
            (5 * intruder.completed, 0),
            "{policy}"
        );
    }
}
