//! The queueing formula that the planners reckon with.

/// Above this load the queueing formula gives way to its tangent, which stays finite.
const TANGENT_LOAD: f64 = 0.95;

/// Requests waiting for so many cores, by Sakasegawa's approximation for Poisson arrivals and even
/// service times. Its exponent is rounded, which spares the planner a costly power function.
pub(super) fn waiting_requests(cores: f64, utilisation: f64) -> f64 {
    let exponent = (2.0 * (cores + 1.0)).sqrt().round();
    let load = utilisation.min(TANGENT_LOAD);
    let waiting = (0..exponent as u32).fold(0.5, |power, _| power * load) / (1.0 - load);
    let growth = exponent / TANGENT_LOAD + 1.0 / (1.0 - TANGENT_LOAD);
    waiting * (1.0 + growth * (utilisation - load))
}
