//! What a reader must know of how a run settled, in sentences.

use gutenberg_actors::Report;
use gutenberg_actors::report::{Convergence, EndedBy};

/// Why its figures may not be those of a steady state, or not as precise as was asked. The first
/// word of each line is in capitals.
pub(super) fn warnings(report: &Report) -> Vec<String> {
    let Convergence { warmup_ended_by, ended_by, .. } = report.convergence;
    let mut lines = Vec::new();
    if report.interrupted {
        lines.push("INTERRUPTED: these figures cover only the requests that had finished.".into());
    }
    if report.saturated && report.convergence.may_yet_recover() {
        lines.push("SATURATED: requests arrived faster than they were served, but the run ended before the planner could act on that. Lengthen it, as run.warmup=auto does.".into());
    } else if report.saturated {
        lines.push("SATURATED: requests arrived faster than they were served, so latency is mostly backlog.".into());
    } else if !report.settled {
        let advice = match warmup_ended_by {
            EndedBy::Length => {
                "Unless the run is live or a phase is the cause, raise run.warmup or set it to auto."
            }
            EndedBy::Limit => "Raise run.warmup_limit, or run.duration if that is set.",
            _ => "Unless a phase is the cause, measure for longer with run.precision.",
        };
        lines.push(format!("NOT SETTLED: {}. {advice}", drift(&report.convergence)));
    }
    if ended_by == EndedBy::Limit && !report.interrupted {
        let measured: u64 = report.services.iter().map(|service| service.offered).sum();
        lines.push(format!(
            "NOT PRECISE: the run met a limit after {measured} measured requests, before it had the precision that was asked for."
        ));
    }
    lines
}

fn drift(convergence: &Convergence) -> String {
    let mut causes = Vec::new();
    if convergence.warmup_ended_by == EndedBy::Limit {
        let requests = convergence.warmup_requests;
        causes.push(format!("the warm-up met its limit after {requests} requests"));
    }
    if !convergence.drifting_services.is_empty() {
        let services = convergence.drifting_services.join(" and ");
        causes.push(format!("the latency of {services} drifted while it was measured"));
    }
    if let Some(windows) = convergence.planner_windows.filter(|_| convergence.is_too_short()) {
        let wanted = Convergence::PLANNER_WINDOWS_MIN;
        causes
            .push(format!("the planner had only {windows} of the {wanted} windows that it needs"));
    }
    if convergence.drifting_actions {
        causes.push("the planner was still placing pages".into());
    }
    causes.join(", and ")
}

/// What the run decided by itself, if anything.
pub(super) fn decisions(convergence: &Convergence) -> Option<String> {
    let Convergence { warmup_requests, fast_forwarded_requests, .. } = convergence;
    let mut sentences = Vec::new();
    if convergence.warmup_ended_by == EndedBy::Goal {
        sentences.push(format!("The warm-up ended by itself after {warmup_requests} requests."));
    }
    if *fast_forwarded_requests > 0 {
        sentences.push(format!("The first {fast_forwarded_requests} requests were a prelude."));
    }
    match convergence.ended_by {
        EndedBy::Goal => sentences.push("The run reached its precision.".into()),
        EndedBy::Pass => sentences.push("The run ended early, as the SLOs were surely met.".into()),
        EndedBy::Verdict => {
            sentences.push("The run ended early, as an SLO was surely missed.".into())
        }
        EndedBy::Saturation => {
            sentences.push("A saturated service is not measured to a precision.".into())
        }
        _ => {}
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}
