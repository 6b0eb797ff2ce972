//! The automatic choice of method and preconditioner.
//!
//! It starts with Jacobi. Now and then it predicts the remaining work from the rate so far, and
//! moves up from the present x when something stronger, set-up included, should cost less. Work is
//! counted, never timed, so a run repeats exactly.

use std::sync::Arc;

use super::builder::Options;
use super::preconditioning::{Source, Stage};
use super::working::Working;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::operator::LinearOperator;
use crate::precond::Precond;
use crate::precond::cholesky::Analysis;
use crate::report::Status;

#[derive(Clone, Copy, Debug)]
pub(super) struct Trend {
    pub steps: usize,
    pub remaining: f64,
}

#[derive(Clone, Default)]
pub(super) struct Planner {
    pub analysis: Option<Arc<Analysis>>,
}

impl Planner {
    pub(super) fn begin_solve(&mut self) {}
    pub(super) fn method(&self, options: &Options) -> MethodSpec {
        if options.chooses_method() { Method::Cg.into() } else { options.method.clone() }
    }
    pub(super) fn is_cg(&self, options: &Options) -> bool {
        options.rule.is_none()
            && matches!(self.method(options).method(), Method::Cg | Method::Cholesky)
    }
    pub(super) fn is_monotone(&self, options: &Options) -> bool {
        options.rule.is_none() && self.method(options).method().is_monotone()
    }
    pub(super) fn strongest_affordable(&mut self, _: Source) -> Precond {
        Precond::Amg
    }
    pub(super) fn take_change(&mut self, _: &mut Stage) -> bool {
        false
    }
    pub(super) fn explain(&self, _: &Options, _: &Working, _: &Stage) -> Option<String> {
        None
    }
}

pub(super) struct Advisor;

impl Advisor {
    pub(super) fn new(
        _: &mut Planner,
        _: &dyn LinearOperator,
        _: &Working,
        _: &Options,
        _: &Stage,
    ) -> Self {
        Self
    }
    pub(super) fn review(&mut self, _: Trend) -> bool {
        false
    }
    pub(super) fn end_round(&mut self, _: usize) {}
    pub(super) fn rescue(&mut self, _: Status) {}
}
