//! What a planner in Python is told before the first request, and what it answers.

use gutenberg::policy::{self, FirstPlacement, Topology};
use gutenberg::protocol::PageId;
use pyo3::prelude::*;

use crate::views::site_in;

#[pyclass(frozen, get_all, module = "gutenberg")]
pub struct LoadedData {
    service: u8,
    shared_pages: u64,
    instances: Option<u64>,
    read_only: Vec<u32>,
    private: Vec<(u16, u32)>,
    together: Vec<u32>,
    everywhere: Vec<u32>,
    on_cpu: Vec<u32>,
}

impl From<&policy::LoadedData> for LoadedData {
    fn from(data: &policy::LoadedData) -> Self {
        let numbers = |pages: &[PageId]| pages.iter().map(|page| page.0).collect();
        Self {
            service: data.service.0,
            shared_pages: data.shared_pages,
            instances: data.instances,
            read_only: numbers(&data.read_only),
            private: data.private.iter().map(|(core, page)| (core.0, page.0)).collect(),
            together: numbers(&data.together),
            everywhere: numbers(&data.everywhere),
            on_cpu: numbers(&data.on_cpu),
        }
    }
}

/// The fields of Python's `FirstPlacement`.
#[derive(FromPyObject)]
pub struct Start {
    on_cpu: bool,
    pages: Vec<(u32, i32)>,
    at_home: Vec<u32>,
    replicated: Vec<u32>,
}

impl Start {
    pub fn on(self, topology: &Topology) -> PyResult<FirstPlacement> {
        let mut first = FirstPlacement::default();
        first.on_cpu = self.on_cpu;
        for (page, site) in self.pages {
            first.pages.push((PageId(page), site_in(topology, site)?));
        }
        first.at_home.extend(self.at_home.into_iter().map(PageId));
        first.replicated.extend(self.replicated.into_iter().map(PageId));
        Ok(first)
    }
}
