//! A copy of the control plane, taken while no request is in the machine.

use gutenberg_policy::{Copies, Planner, Router, Scheduler};

use super::{Books, ControlPlane};
use crate::error::Failure;

pub(crate) struct ControlAtRest {
    scheduler: Scheduler<()>,
    router: Box<dyn Router + Send>,
    planner: Option<Box<dyn Planner + Send>>,
    books: Books,
}

impl ControlAtRest {
    fn of<T>(
        scheduler: &Scheduler<T>,
        router: &dyn Router,
        planner: Option<&dyn Planner>,
        books: &Books,
    ) -> Result<Self, Failure> {
        let copies = &mut Copies::default();
        let lacks =
            |name| Failure::Input(format!("the policy cannot be forked, as it lacks {name}"));
        let planner = planner.map(|it| it.fork(copies).ok_or_else(|| lacks("Planner::fork")));
        Ok(Self {
            scheduler: scheduler.copy_at_rest(),
            planner: planner.transpose()?,
            router: router.fork(copies).ok_or_else(|| lacks("Router::fork"))?,
            books: books.clone(),
        })
    }

    pub fn fork(&self) -> Result<Self, Failure> {
        let planner = self.planner.as_deref().map(|planner| planner as &dyn Planner);
        Self::of(&self.scheduler, &*self.router, planner, &self.books)
    }
}

impl ControlPlane {
    pub fn at_rest(&self) -> Result<ControlAtRest, Failure> {
        ControlAtRest::of(&self.scheduler, &*self.router, self.planner.as_deref(), &self.books)
    }

    pub fn take_over(
        &mut self,
        ControlAtRest { scheduler, router, planner, books }: ControlAtRest,
    ) {
        (self.scheduler, self.router, self.books) = (scheduler.copy_at_rest(), router, books);
        self.planner = planner.map(|planner| planner as Box<dyn Planner>);
    }
}
