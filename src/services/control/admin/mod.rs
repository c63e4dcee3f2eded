//! The admin API: guarded edits and authorized reads, for callers who prove who they are.
//!
//! An edit, such as that of `scopegate admin disable user:ann`, takes these steps:
//!
//! 1. [`caller`] identifies the caller, by a JWT or by a trusted proxy's header.
//! 2. [`AdminApi::apply`] reads the newest revision from the store.
//! 3. [`edits`] carries out each edit on a [`draft`] of that revision's files. `Editor::disable`, in [`principals`],
//!    writes `{id: user:ann, disabled: true}` under `principals`.
//! 4. [`proposal`] compiles the edited files. The guard compares the two policies, and judges by the old one whether
//!    the caller may make that change.
//! 5. [`Replica::commit`] stores the files as the successor of the revision that was read. From there the feed takes
//!    them to the sidecars, as the [parent module](super) describes.
//! 6. If another commit got in first, nothing is stored, and the request starts again at step 2.
//!
//! So the edits themselves authorize nothing: the guard sees their result, whichever edits made it. And a judgement
//! only ever counts for the revision that it was made against, so a caller who loses a permission in the meantime
//! cannot commit with it.

mod caller;
mod draft;
mod edits;
mod members;
mod principals;
mod proposal;
mod spelling;
mod sync;

use std::collections::BTreeMap;
use std::sync::Arc;

use hyper::HeaderMap;
use ipnet::IpNet;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tonic::{Request, Response, Status};

use self::caller::{CallerIdentifier, act_as};
use self::proposal::{AllowedChange, propose};
use super::head::Head;
use super::listing::read_history;
use super::replica::Replica;
use super::store::{Authorship, store_unavailable};
use crate::analysis::visibility::Visibility;
use crate::base::limits;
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
    blocking_pool: BlockingPool,
    /// Requests on one replica take turns, so that they do not keep making each other start again.
    edit_lock: Mutex<()>,
}

impl AdminApi {
    pub fn new(
        replica: Arc<Replica>,
        authenticator: Arc<Authenticator>,
        trusted_proxies: Vec<IpNet>,
    ) -> anyhow::Result<Self> {
        let identifier = CallerIdentifier::new(authenticator, trusted_proxies)?;
        Ok(Self { replica, identifier, blocking_pool: BlockingPool::default(), edit_lock: Mutex::new(()) })
    }

    /// Identifies the caller of an HTTP request.
    pub fn identify(&self, headers: &HeaderMap, peer: Option<&Peer>) -> Result<Identity, Status> {
        self.identifier.identify(headers, peer)
    }

    /// Makes one revision of all the request's edits, if the guard allows them.
    pub async fn apply(&self, caller: Identity, request: ApplyRequest) -> Result<ApplyResponse, Status> {
        validate(&request)?;
        let ApplyRequest { edits, dry_run, base_revision, message } = request;
        let caller = Arc::new(caller);
        let edits: Arc<[Edit]> = edits.into();

        let _turn = self.edit_lock.lock().await;
        loop {
            let head = self.replica.refresh().await.map_err(store_unavailable)?;
            let newest = head.revision.number;
            if let Some(base) = base_revision
                && base != newest
            {
                let message = format!("the policy has changed: the newest revision is {newest}, not {base}");
                return Err(Status::aborted(message));
            }

            let AllowedChange { sources, snapshot, response } =
                self.propose_in_pool(head.clone(), caller.clone(), edits.clone()).await?;
            if dry_run || response.changes.is_empty() {
                return Ok(ApplyResponse { revision: newest, ..response });
            }

            let next = newest + 1;
            let authorship = authorship_of(&caller, &message, &response);
            let is_committed = self.replica.commit(&head, &sources, Some(snapshot), next, authorship).await?;
            if is_committed {
                return Ok(ApplyResponse { revision: next, saved: true, ..response });
            }
        }
    }

    /// Compiling and judging a large policy takes long enough to stall the feed, so it has a thread of its own.
    async fn propose_in_pool(
        &self,
        head: Arc<Head>,
        caller: Arc<Identity>,
        edits: Arc<[Edit]>,
    ) -> Result<AllowedChange, Status> {
        let work = move || {
            let snapshot = head.snapshot()?;
            act_as(&caller, snapshot, || propose(&head.sources, snapshot, &edits, &caller))
        };
        self.blocking_pool.run(work).await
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

/// What the history says of a revision. Without a message from the caller, its first change stands in.
fn authorship_of(caller: &Identity, message: &str, response: &ApplyResponse) -> Authorship {
    let message = match response.changes.as_slice() {
        [only] if message.is_empty() => only.clone(),
        [first, ..] if message.is_empty() => format!("{first}, and more"),
        _ => message.to_owned(),
    };
    let audit = json!({"changes": response.changes, "notes": response.notes}).to_string();
    Authorship { author: caller.principal.clone(), message, audit }
}

fn policy_view(
    head: &Head,
    caller: &Identity,
    view_name: &str,
    parameters: &BTreeMap<String, String>,
) -> Result<Value, Status> {
    let visibility = visibility_of(head, caller)?;
    let snapshot = head.snapshot()?;
    act_as(caller, snapshot, || view(snapshot, head.revision.number, &visibility, view_name, parameters))
}

/// A revision may be about any scope, so a caller who does not see them all is shown only their own edits.
fn history_view(head: &Head, caller: &Identity, mut history: HistoryResponse) -> Result<Value, Status> {
    if !visibility_of(head, caller)?.sees_all() {
        // A publish has no audit record, and its author is whatever the publisher said.
        history.entries.retain(|entry| entry.author == caller.principal && !entry.audit.is_empty());
    }
    Ok(json!({"items": history.entries, "next_before": history.next_before}))
}

/// Fails for a caller who may view no scope.
fn visibility_of(head: &Head, caller: &Identity) -> Result<Visibility, Status> {
    let snapshot = head.snapshot()?;
    act_as(caller, snapshot, || Ok(Visibility::of(snapshot, &caller.principal, &caller.groups)?))
}
