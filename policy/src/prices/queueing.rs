//! The waits for cores, and for the memory of a hot page.

use gutenberg_protocol::Site;

use crate::api::MachineModel;

/// The formula for a page's own controllers or slice is not trusted above this load.
const SERVER_LOAD_MAX: f64 = 0.95;

/// Above this load the formula for cores gives way to its tangent, which stays finite.
const TANGENT_LOAD: f64 = 0.95;

/// Requests waiting for so many cores, by Sakasegawa's approximation for Poisson arrivals and even
/// service times. Its exponent is rounded, which spares the planner a costly power function.
pub(crate) fn waiting_requests(cores: f64, utilisation: f64) -> f64 {
    let exponent = (2.0 * (cores + 1.0)).sqrt().round();
    let load = utilisation.min(TANGENT_LOAD);
    let waiting = (0..exponent as u32).fold(0.5, |power, _| power * load) / (1.0 - load);
    let growth = exponent / TANGENT_LOAD + 1.0 / (1.0 - TANGENT_LOAD);
    waiting * (1.0 + growth * (utilisation - load))
}

/// What a read waits behind the other reads of one copy, of which there are so many in a window. The
/// mean waits hide a page that is hot enough to queue behind itself.
pub(crate) fn own_wait_ns(
    model: &MachineModel,
    holder: Site,
    reads: f64,
    lines: f64,
    window_ns: f64,
) -> f64 {
    let (burst_ns, servers) = match holder {
        Site::Cpu => (lines * model.costs.llc_line_ns, 1.0),
        Site::Stack(_) => (lines * model.costs.dram_line_ns, model.controllers_per_page),
    };
    let load = (reads * burst_ns / window_ns / servers).min(SERVER_LOAD_MAX);
    burst_ns * load / (2.0 * (1.0 - load))
}
