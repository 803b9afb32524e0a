//! The keys of one kind of core, which time a real program's instructions.

use gutenberg_guest::{CoreModel, VECTOR_BITS_MAX, WINDOW_MAX};
use gutenberg_input::{Count, Frequency, Size, within};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How a core runs a real program. The built-in services count their instructions instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CoreSpec {
    /// Instructions that can enter the window every `issue_cycles`.
    pub width: Count,
    /// The cycles from one issue to the next: 1, unless one thread cannot issue in every cycle.
    pub issue_cycles: Count,
    /// Instructions that may be under way. With 1, the core runs in order and waits for each.
    pub window: Count,
    /// Whether loads and stores start in program order, one in each cycle. Their misses still overlap.
    pub in_order_memory: bool,
    /// What a mispredicted branch costs.
    pub mispredict_cycles: Count,
    /// Counters in each of the branch predictor's three tables: a power of two.
    pub predictor_entries: Count,
    /// The instruction cache: a power of two.
    pub instruction_cache: Size,
    /// The latency of a multiplication of 32-bit integers.
    pub multiply_cycles: Count,
    /// The same for 64 bits. If you give only `multiply_cycles`, it follows that.
    pub multiply_64_cycles: Count,
    /// The latency of a division of 32-bit integers.
    pub divide_cycles: Count,
    /// The same for unsigned ones of 64 bits. If you give only `divide_cycles`, it follows that.
    pub divide_64_cycles: Count,
    /// The same for signed ones, and likewise.
    pub signed_divide_64_cycles: Count,
    /// The latency of a floating-point addition, comparison or conversion.
    pub float_add_cycles: Count,
    /// The latency of a floating-point multiplication, fused with an addition or not.
    pub float_multiply_cycles: Count,
    /// The latency of a floating-point division or square root.
    pub float_divide_cycles: Count,
    /// The bits of a vector that one step works on: a power of two. A longer vector takes more steps.
    pub vector_datapath_bits: Count,
    /// Steps of vector arithmetic that can start every `issue_cycles`. As many can load, and one can store.
    pub vector_units: Count,
}

impl CoreSpec {
    /// A message starts with the key.
    pub(crate) fn validate(&self) -> Result<(), String> {
        for (key, Count(found), least, most) in [
            ("width", self.width, 1, 16),
            ("issue_cycles", self.issue_cycles, 1, 1000),
            ("window", self.window, 1, WINDOW_MAX as u64),
            ("mispredict_cycles", self.mispredict_cycles, 0, 1000),
            ("predictor_entries", self.predictor_entries, 1, 1 << 20),
            ("multiply_cycles", self.multiply_cycles, 1, 10_000),
            ("divide_cycles", self.divide_cycles, 1, 10_000),
            ("multiply_64_cycles", self.multiply_64_cycles, 1, 10_000),
            ("divide_64_cycles", self.divide_64_cycles, 1, 10_000),
            ("signed_divide_64_cycles", self.signed_divide_64_cycles, 1, 10_000),
            ("float_add_cycles", self.float_add_cycles, 1, 10_000),
            ("float_multiply_cycles", self.float_multiply_cycles, 1, 10_000),
            ("float_divide_cycles", self.float_divide_cycles, 1, 10_000),
            ("vector_datapath_bits", self.vector_datapath_bits, 32, VECTOR_BITS_MAX as u64),
            ("vector_units", self.vector_units, 1, 16),
        ] {
            within(key, found, least, most)?;
        }
        let Self { instruction_cache, predictor_entries, .. } = *self;
        within(
            "instruction_cache",
            instruction_cache,
            Size { bytes: 512 },
            Size { bytes: 16 << 20 },
        )?;
        if !instruction_cache.bytes.is_power_of_two() {
            return Err(format!(
                "instruction_cache: expected a power of two, found {instruction_cache}"
            ));
        }
        power_of_two("predictor_entries", predictor_entries)?;
        power_of_two("vector_datapath_bits", self.vector_datapath_bits)?;
        Ok(())
    }

    pub(crate) fn model(&self, clock: Frequency) -> CoreModel {
        let cycle_ps = 1e12 / clock.hertz as f64;
        let mut model = CoreModel::default();
        model.cycle_ps = cycle_ps.round() as u64;
        let turn_ps =
            |at_once: u64| (cycle_ps * self.issue_cycles.0 as f64 / at_once as f64).round() as u64;
        model.issue_ps = turn_ps(self.width.0);
        model.window = self.window.0 as usize;
        model.has_ordered_memory_port = self.in_order_memory;
        model.mispredict_cycles = self.mispredict_cycles.0;
        model.predictor_entries = self.predictor_entries.0 as usize;
        model.instruction_cache_bytes = self.instruction_cache.bytes;
        model.multiply_cycles = self.multiply_cycles.0;
        model.divide_cycles = self.divide_cycles.0;
        model.multiply_64_cycles = self.multiply_64_cycles.0;
        model.divide_64_cycles = self.divide_64_cycles.0;
        model.signed_divide_64_cycles = self.signed_divide_64_cycles.0;
        model.float_add_cycles = self.float_add_cycles.0;
        model.float_multiply_cycles = self.float_multiply_cycles.0;
        model.float_divide_cycles = self.float_divide_cycles.0;
        model.vector_datapath_bits = self.vector_datapath_bits.0;
        (model.vector_step_ps, model.vector_store_ps) = (turn_ps(self.vector_units.0), turn_ps(1));
        model
    }
}

pub(crate) fn power_of_two(key: &str, found: Count) -> Result<(), String> {
    if found.0.is_power_of_two() {
        Ok(())
    } else {
        Err(format!("{key}: expected a power of two, found {found}"))
    }
}
