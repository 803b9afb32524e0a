//! Checks what a machine leaves behind once its units have stopped.

use std::collections::BTreeMap;

use gutenberg_protocol::{DirtyLine, LINE_SLOTS, Node, PAGE_SLOTS, PageId};

use crate::error::{Failure, ViolationKind, core_name};
use crate::machine::assembly::Shared;
use crate::observe::{AllObservers, Audit};
use crate::units::Units;

/// Nothing may be unfinished. Every copy must hold what was written, once the delta entries and the
/// cores' dirty lines are laid over it, and each service must find its own data sound. The final
/// memory goes into the digest.
pub(crate) fn check_end(shared: &Shared, units: &Units) -> Result<(), Failure> {
    let arrivals = &units.load_generator.arrivals;
    if shared.observers.departed() < arrivals.progress.offered || !awaited(shared, units).is_empty()
    {
        return Err(stall(shared, units));
    }
    let AllObservers { audit, recorder, .. } = &mut *shared.observers.inspect();
    let mut dirty_lines: BTreeMap<PageId, Vec<DirtyLine>> = BTreeMap::new();
    for (page, dirty) in units.cores.iter().flat_map(|core| core.protocol().dirty_lines()) {
        dirty_lines.entry(page).or_default().push(dirty);
    }
    for page in audit.auditor.pages() {
        let mut words = [0; PAGE_SLOTS];
        for site in shared.placements.read().get(page).layout.holders() {
            words = units.store(site, page).words(page).copied().unwrap_or([0; PAGE_SLOTS]);
            units.delta_controller.protocol.overlay_buffered(page, &mut words);
            for dirty in dirty_lines.get(&page).into_iter().flatten() {
                words.as_chunks_mut::<LINE_SLOTS>().0[usize::from(dirty.line)] = dirty.words;
            }
            if let Err(violation) = audit.auditor.check_final(page, &words) {
                return Err(audit.failure(*violation, &format!("in the final memory at {site}")));
            }
        }
        recorder.digest.update(&page.0.to_le_bytes());
        recorder.digest.update(words.map(u64::to_le_bytes).as_flattened());
    }
    check_camps(audit, units)?;
    let word_at = |address| audit.auditor.word(address);
    (arrivals.sources.iter())
        .try_for_each(|source| source.workload.check(&word_at).map_err(|error| source.blame(error)))
}

/// No camp may be left with a word that was overwritten.
fn check_camps(Audit { auditor, .. }: &mut Audit, units: &Units) -> Result<(), Failure> {
    for (name, camp) in units.camps() {
        let stale = camp.words().filter(|&(address, word)| word != auditor.word(address));
        if let Some((address, found)) = stale.min() {
            let mut violation = *auditor.violation(ViolationKind::LostWrite, address, found);
            violation.units = format!("in the final memory of {name}");
            return Err(Failure::Audit(violation));
        }
    }
    Ok(())
}

/// The failure of a run that cannot advance, which says who awaits what.
pub(crate) fn stall(shared: &Shared, units: &Units) -> Failure {
    let awaited = awaited(shared, units);
    if awaited.is_empty() {
        let waiting = shared.control.borrow().scheduler().waiting();
        return Failure::Stall(format!(
            "{waiting} requests await a core, and the router gives them none"
        ));
    }
    Failure::Stall(awaited.join("; "))
}

/// The core that has waited longest, and every node that may be holding it up.
fn awaited(shared: &Shared, units: &Units) -> Vec<String> {
    let topology = shared.reporter.topology;
    let longest_waiting = shared.observers.inspect().watchdog.longest_waiting();
    let core = longest_waiting.and_then(|(_, core)| {
        let page = units.cores[usize::from(core.0)].protocol().awaited_page()?;
        Some(format!("{} awaits an answer about {page}", core_name(topology, core)))
    });
    let stores = units.stores().map(|(site, store)| (site.to_string(), store.awaited()));
    let controller = (Node::Controller.to_string(), units.delta_controller.protocol.awaited());
    let camps = units.camps().map(|(name, camp)| (name, camp.awaited()));
    let nodes = stores.chain([controller]).chain(camps).filter_map(|(name, awaited)| {
        awaited.map(|(page, what)| format!("{name} awaits {what} for {page}"))
    });
    core.into_iter().chain(nodes).collect()
}
