//! The admin API: guarded edits and authorized reads, for callers who prove who they are.
//!
//! An edit, such as that of `scopegate admin disable user:ann`, takes these steps:
//!
//! 1. [`caller`] identifies the caller, by a JWT or by a trusted proxy's header.
//! 2. [`queues`] gives the request its turn, and reads the newest revision from the store.
//! 3. [`edits`] carries out each edit on a [`draft`] of that revision's files. `Editor::disable`, in [`principals`],
//!    writes `{id: user:ann, disabled: true}` under `principals`. A [`quota`] limits what edits add.
//! 4. [`proposal`] compiles the edited files. The guard compares the two policies, and judges by the old one whether
//!    the caller may make that change. The [`audit`] record lists all of it, and the [`answer`] what the caller may see.
//! 5. [`Replica::commit`] stores the files as the successor of the revision that was read. From there the feed takes
//!    them to the sidecars, as the [parent module](super) describes.
//! 6. If another commit got in first, nothing is stored, and the request starts again at step 2.
//!
//! So the edits themselves authorize nothing: the guard sees their result, whichever edits made it. And a judgement
//! only ever counts for the revision that it was made against, so a caller who loses a permission in the meantime
//! cannot commit with it.

mod answer;
mod audit;
mod caller;
mod denies;
mod draft;
mod edits;
mod gone_groups;
mod keys;
mod members;
mod principals;
mod proposal;
mod queues;
mod quota;
mod spelling;
mod sync;

use std::collections::BTreeMap;
use std::sync::Arc;

use hyper::HeaderMap;
use ipnet::IpNet;
use serde_json::{Value, json};
use tonic::{Request, Response, Status};

use self::audit::redact_history;
use self::caller::{CallerIdentifier, act_as, governs_at_root, query_by, rights_of};
use self::proposal::{AllowedChange, propose};
use self::queues::{EditQueues, Priority, Propose};
use super::head::Head;
use super::listing::read_history;
use super::replica::Replica;
use super::store::store_unavailable;
use crate::analysis::visibility::{Redactor, Visibility};
use crate::base::limits;
use crate::engine::model::GovernedKind;
use crate::services::console::view;
use crate::transport::api::admin_service_server::AdminService;
use crate::transport::api::{
    ApplyRequest, ApplyResponse, Edit, HistoryRequest, HistoryResponse, Operation, ReadRequest, ReadResponse,
};
use crate::transport::identity::{Authenticator, Identity};
use crate::transport::net::{BlockingPool, Peer};

const MAX_EDITS: usize = 1_000;

/// Serves `AdminService`, and the same two calls for the console.
pub(super) struct AdminApi {
    replica: Arc<Replica>,
    identifier: CallerIdentifier,
    /// For reads. Edits have threads of their own.
    blocking_pool: BlockingPool,
    edit_queues: EditQueues,
}

impl AdminApi {
    pub fn new(
        replica: Arc<Replica>,
        authenticator: Arc<Authenticator>,
        trusted_proxies: Vec<IpNet>,
    ) -> anyhow::Result<Self> {
        let identifier = CallerIdentifier::new(authenticator, trusted_proxies)?;
        let edit_queues = EditQueues::new(replica.clone());
        Ok(Self { replica, identifier, blocking_pool: BlockingPool::default(), edit_queues })
    }

    /// Identifies the caller of an HTTP request.
    pub fn identify(&self, headers: &HeaderMap, peer: Option<&Peer>) -> Result<Identity, Status> {
        self.identifier.identify(headers, peer)
    }

    /// Makes one revision of all the request's edits, if the guard allows them.
    pub async fn apply(&self, caller: Identity, request: ApplyRequest) -> Result<ApplyResponse, Status> {
        validate(&request)?;
        let priority = self.priority_of(&caller, &request.edits).await?;
        let is_dry_run = request.dry_run;
        let propose: Propose = Arc::new(move |head| propose_at(head, &request, &caller));
        if is_dry_run {
            return self.edit_queues.dry_run(priority, propose).await;
        }
        self.edit_queues.save(priority, propose).await
    }

    /// A caller who may not disable gets no priority, or their refused requests could delay those who may.
    async fn priority_of(&self, caller: &Identity, edits: &[Edit]) -> Result<Priority, Status> {
        let only_disables = !edits.is_empty() && edits.iter().all(|edit| edit.operation() == Operation::Disable);
        if !only_disables {
            return Ok(Priority::Ordinary);
        }
        let head = self.replica.refresh().await.map_err(store_unavailable)?;
        let caller = caller.clone();
        // The head may have to be compiled first.
        let check = move || Ok(governs_at_root(&rights_of(&caller, head.snapshot()?)?, GovernedKind::Principals));
        let may_disable = self.blocking_pool.run_checks(check).await?;
        Ok(if may_disable { Priority::Disable } else { Priority::Ordinary })
    }

    /// One of the console's views of the newest revision, as far as the caller may see it.
    pub async fn read(
        &self,
        caller: Identity,
        view_name: String,
        parameters: BTreeMap<String, String>,
    ) -> Result<Value, Status> {
        let head = self.replica.refresh().await.map_err(store_unavailable)?;
        if view_name != "history" {
            return self.blocking_pool.run(move || policy_view(&head, &caller, &view_name, &parameters)).await;
        }
        let before = parameters.get("before").and_then(|before| before.parse().ok()).unwrap_or(0);
        let history = read_history(&self.replica.store, HistoryRequest { before, ..Default::default() }).await?;
        self.blocking_pool.run(move || history_view(&head, &caller, history)).await
    }
}

#[tonic::async_trait]
impl AdminService for AdminApi {
    async fn apply(&self, request: Request<ApplyRequest>) -> Result<Response<ApplyResponse>, Status> {
        let caller = self.identifier.identify_grpc(&request)?;
        let response = Self::apply(self, caller, request.into_inner()).await?;
        Ok(Response::new(response))
    }

    async fn read(&self, request: Request<ReadRequest>) -> Result<Response<ReadResponse>, Status> {
        let caller = self.identifier.identify_grpc(&request)?;
        let ReadRequest { view, parameters } = request.into_inner();
        let content = Self::read(self, caller, view, parameters).await?;
        Ok(Response::new(ReadResponse { json: content.to_string() }))
    }
}

/// Checks what can be checked without the policy.
fn validate(request: &ApplyRequest) -> Result<(), Status> {
    let ApplyRequest { edits, dry_run, base_revision, message } = request;
    // PostgreSQL's text cannot hold a NUL.
    if edits.len() > MAX_EDITS || message.len() > limits::ID_BYTES || message.contains('\0') {
        return Err(Status::invalid_argument(format!(
            "a request has up to {MAX_EDITS} edits, and a message of up to {} bytes without NUL",
            limits::ID_BYTES
        )));
    }
    let has_replacement = edits.iter().any(|edit| edit.operation() == Operation::Replace);
    if has_replacement && !dry_run && base_revision.is_none() {
        return Err(Status::invalid_argument(
            "replacing needs the base revision that you read, or it could undo someone else's edit",
        ));
    }
    Ok(())
}

fn propose_at(head: &Head, request: &ApplyRequest, caller: &Identity) -> Result<AllowedChange, Status> {
    let newest = head.revision.number;
    if let Some(base) = request.base_revision
        && base != newest
    {
        return Err(Status::aborted(format!("the policy has changed: the newest revision is {newest}, not {base}")));
    }
    let snapshot = head.snapshot()?;
    act_as(caller, snapshot, || propose(&head.sources, snapshot, request, caller))
}

fn policy_view(
    head: &Head,
    caller: &Identity,
    view_name: &str,
    parameters: &BTreeMap<String, String>,
) -> Result<Value, Status> {
    let visibility = visibility_of(head, caller)?;
    // That view lists each principal's groups, of whichever scope.
    if view_name == "principals" && !visibility.sees_all() {
        return Err(Status::permission_denied("you may not view every scope, which the list of principals needs"));
    }
    let snapshot = head.snapshot()?;
    act_as(caller, snapshot, || view(snapshot, head.revision.number, &visibility, view_name, parameters))
}

fn history_view(head: &Head, caller: &Identity, mut history: HistoryResponse) -> Result<Value, Status> {
    let visibility = visibility_of(head, caller)?;
    let redactor = Redactor::new(&head.snapshot()?.policy, &visibility);
    redact_history(&mut history.entries, &caller.principal, &redactor);
    Ok(json!({"items": history.entries, "next_before": history.next_before}))
}

/// Fails for a caller who may view no scope.
fn visibility_of(head: &Head, caller: &Identity) -> Result<Visibility, Status> {
    let snapshot = head.snapshot()?;
    act_as(caller, snapshot, || Ok(Visibility::of(snapshot, &query_by(caller))?))
}
