//! Parses the body of a request for one evaluation, or for several.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use tonic::Status;

use super::entities::optional_object;
use super::parse_body;
use crate::base::limits;

/// A request. Its parts are still unchecked, since in a batch a bad one fails only the items that use it.
#[derive(Deserialize)]
pub(super) struct Evaluations {
    pub subject: Option<Value>,
    pub action: Option<Value>,
    pub resource: Option<Value>,
    pub context: Option<Value>,
    evaluations: Option<Vec<Value>>,
    options: Option<Options>,
}

/// A request for one decision, in which `evaluations` and `options` are unknown members.
#[derive(Deserialize)]
struct Evaluation {
    subject: Option<Value>,
    action: Option<Value>,
    resource: Option<Value>,
    context: Option<Value>,
}

/// The `options` of a batch.
#[derive(Deserialize)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

/// Whether a batch ends early.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

impl Semantic {
    pub fn stops_at(self, allowed: bool) -> bool {
        match self {
            Self::ExecuteAll => false,
            Self::DenyOnFirstDeny => !allowed,
            Self::PermitOnFirstPermit => allowed,
        }
    }
}

impl Evaluations {
    pub fn read_one(body: &RawValue) -> Result<Self, Status> {
        let Evaluation { subject, action, resource, context } = parse_body(body)?;
        Self { subject, action, resource, context, evaluations: None, options: None }.validated()
    }

    pub fn read_batch(body: &RawValue) -> Result<Self, Status> {
        parse_body::<Self>(body)?.validated()
    }

    /// Rejects what is wrong with the request as a whole.
    fn validated(self) -> Result<Self, Status> {
        optional_object(self.subject.as_ref(), "subject")?;
        optional_object(self.action.as_ref(), "action")?;
        optional_object(self.resource.as_ref(), "resource")?;
        optional_object(self.context.as_ref(), "context")?;
        if self.items().len() > limits::BATCH_CHECKS {
            let message = format!("`evaluations` is over the batch limit of {}", limits::BATCH_CHECKS);
            return Err(Status::invalid_argument(message));
        }
        Ok(self)
    }

    /// The evaluations of a batch. Without any, the request is itself the one evaluation.
    pub fn items(&self) -> &[Value] {
        self.evaluations.as_deref().unwrap_or_default()
    }

    pub fn semantic(&self) -> Semantic {
        self.options.as_ref().and_then(|options| options.evaluations_semantic).unwrap_or(Semantic::ExecuteAll)
    }
}
