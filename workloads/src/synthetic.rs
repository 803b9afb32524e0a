//! Kind `synthetic` and its presets: statistical models of a service's work and sharing.

pub mod presets;
mod spec;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_input::{Number, Share};
use rand::RngExt;

use crate::api::{
    Address, Change, Image, Memory, Outcome, PAGE_BYTES, Program, Protection, Request,
    SavedWorkload, WORD_BYTES, Workload, WorkloadError,
};
use crate::common::checks::{check_change, reserve};
use crate::common::random::{Random, Scatter, Zipf, stream};
use crate::common::stamped::{Stamper, stamp_pages};
pub use spec::{Spread, SyntheticSpec};

/// Reading the request's header to learn its first page.
const ANCHOR_INSTRUCTIONS: u64 = 20;

/// Pages of one kind, in as many copies as there are owners.
#[derive(Clone, Copy)]
struct Region {
    start: Address,
    pages: u64,
    popularity: Zipf,
    scatter: Scatter,
}

impl Region {
    fn range(&self, copy: u64) -> Range<Address> {
        let start = self.start + copy * self.pages * PAGE_BYTES;
        start..start + self.pages * PAGE_BYTES
    }

    fn draw_page(&self, random: &mut Random, copy: u64) -> Address {
        self.range(copy).start + self.scatter.place(self.popularity.draw(random)) * PAGE_BYTES
    }
}

/// The pages of one kind of sharing.
#[derive(Clone)]
struct Regions {
    read_only: Region,
    writable: Region,
}

/// The settings and the pages, as of the latest phase change.
#[derive(Clone)]
struct Model {
    spec: SyntheticSpec,
    shared: Regions,
    private: Regions,
}

impl Model {
    /// A page, and whether it is writable. `area` is `None` for a shared page.
    fn draw_page(&self, random: &mut Random, area: Option<u64>) -> (Address, bool) {
        let (regions, writable) = match area {
            Some(_) => (&self.private, self.spec.private_writable),
            None => (&self.shared, self.spec.shared_writable),
        };
        let is_writable = happens(random, writable);
        let region = if is_writable { &regions.writable } else { &regions.read_only };
        (region.draw_page(random, area.unwrap_or(0)), is_writable)
    }
}

fn happens(random: &mut Random, share: Share) -> bool {
    random.random::<f64>() < share.0
}

struct Synthetic {
    model: Rc<Model>,
    random: Random,
}

impl SyntheticSpec {
    /// Checks the settings, builds the service's data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.validate()?;
        let (areas, cores) = (self.areas_in_use(), image.cores() as u64);
        let mut split = |bytes: u64, writable: Share, copies: u64| {
            let mut region = |pages: u64, protection| {
                let start = reserve(image, pages * copies * PAGE_BYTES, protection)?;
                let (popularity, scatter) = (Zipf::new(pages, self.zipf.0), Scatter::new(pages, 0));
                Ok::<_, WorkloadError>(Region { start, pages, popularity, scatter })
            };
            let pages = bytes.div_ceil(PAGE_BYTES);
            let writable_pages = (pages as f64 * writable.0) as u64;
            Ok::<_, WorkloadError>(Regions {
                read_only: region((pages - writable_pages).max(1), Protection::ReadOnly)?,
                writable: region(writable_pages.max(1), Protection::Mutable)?,
            })
        };
        let shared = split(self.footprint.bytes, self.shared_writable, 1)?;
        let private = split(self.private_footprint.bytes, self.private_writable, areas)?;
        stamp_pages(image, shared.read_only.start, shared.read_only.pages);
        image.mark_in_use(shared.writable.range(0));
        // An area that several cores share belongs to none of them.
        for core in
            (0..areas.min(cores)).filter(|core| self.private.0 > 0.0 && core + areas >= cores)
        {
            image.mark_private(core as usize, private.read_only.range(core));
            image.mark_private(core as usize, private.writable.range(core));
        }
        let model = Rc::new(Model { spec: self.clone(), shared, private });
        Ok(Box::new(Synthetic { model, random: stream(seed) }))
    }
}

impl Synthetic {
    /// A request's size relative to the mean.
    fn draw_size(&mut self) -> f64 {
        let mut exponential = || -libm::log(1.0 - self.random.random::<f64>());
        match self.model.spec.spread {
            Spread::Constant => 1.0,
            Spread::Exponential => exponential(),
            Spread::Lognormal => {
                // Box and Muller's transform, as `rand_distr` would call the platform's functions.
                let radius = libm::sqrt(2.0 * exponential());
                let normal =
                    radius * libm::cos(std::f64::consts::TAU * self.random.random::<f64>());
                let variation = self.model.spec.variation.0;
                let variance = libm::log1p(variation * variation);
                libm::exp(normal * libm::sqrt(variance) - variance / 2.0)
            }
        }
    }
}

impl<M: Memory> Workload<M> for Synthetic {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let size = self.draw_size() * self.model.spec.scale.0;
        let spec = &self.model.spec;
        // Rounding at random keeps the mean of small counts.
        let mut sized = |mean: u64| (mean as f64 * size + self.random.random::<f64>()) as u64;
        let (instructions, accesses) = (sized(spec.instructions.0), sized(spec.accesses.0));
        let first_page = self.model.draw_page(&mut self.random, None);
        let seed = self.random.random();
        Ok(Some(Request {
            anchor: first_page.0,
            anchor_instructions: ANCHOR_INSTRUCTIONS,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Walk {
                model: self.model.clone(),
                instructions,
                accesses,
                first_page,
                seed,
            }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        check_change(change)?;
        // Requests already handed out keep the model that they were drawn under.
        let Model { spec, shared, private } = Rc::make_mut(&mut self.model);
        spec.zipf = change.zipf.map_or(spec.zipf, Number);
        spec.write_share = change.write_share.map_or(spec.write_share, Share);
        for region in
            [shared, private].into_iter().flat_map(|it| [&mut it.read_only, &mut it.writable])
        {
            region.popularity = Zipf::new(region.pages, spec.zipf.0);
            if let Some(hot_set) = change.hot_set {
                region.scatter = Scatter::new(region.pages, hot_set);
            }
        }
        Ok(())
    }

    /// No invariant spans two words, and the machine's auditor checks each word.
    fn check(&self, _: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        Ok(())
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        let Model { shared, private, .. } = &*self.model;
        let regions = [
            (&shared.read_only, "shared, read-only data"),
            (&shared.writable, "shared, writable data"),
            (&private.read_only, "private, read-only data"),
            (&private.writable, "private, writable data"),
        ];
        regions.into_iter().rfind(|(region, _)| region.start <= address).map(|it| it.1.into())
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let (model, random) = (Model::clone(&self.model), self.random.clone());
        Some(Box::new(move || {
            Box::new(Self { model: Rc::new(model.clone()), random: random.clone() })
        }))
    }
}

/// One request. Its accesses follow from its seed, so it takes no room while it waits.
struct Walk {
    model: Rc<Model>,
    instructions: u64,
    accesses: u64,
    /// Where its first shared access goes.
    first_page: (Address, bool),
    seed: u64,
}

impl<M: Memory> Program<M> for Walk {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let (model, spec) = (&*self.model, &self.model.spec);
            let (mut random, mut stamper) = (stream(self.seed), Stamper::new(self.seed));
            let own_area = memory.core_index() as u64 % spec.areas_in_use();
            let mut first_page = Some(self.first_page);
            let instructions_per_access = self.instructions / (self.accesses + 1);
            memory.compute(self.instructions - instructions_per_access * self.accesses);
            for _ in 0..self.accesses {
                let area = happens(&mut random, spec.private).then_some(own_area);
                let anchor = first_page.take_if(|_| area.is_none());
                let (page, is_writable) =
                    anchor.unwrap_or_else(|| model.draw_page(&mut random, area));
                let is_write = is_writable && happens(&mut random, spec.write_share);
                let bytes = if is_write { spec.write_size.bytes } else { spec.read_size.bytes };
                let address = page + random.random_range(0..PAGE_BYTES / bytes) * bytes;
                let words = (bytes / WORD_BYTES) as usize;
                if is_write {
                    stamper.write(memory, address, words);
                    if stamper.outcome.writes.is_multiple_of(spec.writes_per_release.0) {
                        memory.release().await;
                    }
                } else {
                    stamper.read(memory, address, words).await?;
                }
                memory.compute(instructions_per_access);
            }
            Ok(stamper.outcome)
        })
    }
}
