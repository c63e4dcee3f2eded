//! The admin API: guarded edits and authorized reads, for callers who prove who they are.

mod draft;
mod edits;
mod principals;
mod proposal;
mod spelling;
mod sync;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use hyper::HeaderMap;
use ipnet::IpNet;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tonic::{Code, Request, Response, Status};

use super::Replica;
use super::replica::unavailable;
use super::store::Record;
use crate::analysis::visibility::Visibility;
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::snapshot::Snapshot;
use crate::services::console::view;
use crate::transport::api::admin_service_server::AdminService;
use crate::transport::api::{ApplyRequest, ApplyResponse, HistoryRequest, Operation, ReadRequest, ReadResponse};
use crate::transport::identity::{Authenticator, HttpHeaders, Identity, IdentitySource, warn_of_missing_groups};
use crate::transport::net::{BlockingPool, Peer};

const EDITS: usize = 1_000;

pub(crate) struct AdminApi {
    replica: Arc<Replica>,
    authenticator: Arc<Authenticator>,
    /// The addresses from which an identity header counts.
    proxies: Vec<IpNet>,
    blocking_pool: BlockingPool,
    /// Edits on one replica take turns, so that they do not keep starting over for each other.
    editing: Mutex<()>,
}

impl AdminApi {
    pub fn new(replica: Arc<Replica>, authenticator: Arc<Authenticator>, proxies: Vec<IpNet>) -> anyhow::Result<Self> {
        for source in &authenticator.sources {
            match source {
                IdentitySource::Jwt => {}
                IdentitySource::Header(_) => anyhow::ensure!(
                    !proxies.is_empty(),
                    "--identity header:NAME needs --trusted-proxy, or anyone could set that header"
                ),
                _ => anyhow::bail!("the control plane takes --identity jwt or header:NAME"),
            }
        }
        Ok(Self { replica, authenticator, proxies, blocking_pool: BlockingPool::default(), editing: Mutex::new(()) })
    }

    pub fn identify(&self, headers: &HeaderMap, peer: Option<&Peer>) -> Result<Identity, Status> {
        if self.authenticator.sources.is_empty() {
            return Err(Status::unauthenticated("the admin API is off; start the control plane with --identity"));
        }
        let is_proxy = |address: IpAddr| self.proxies.iter().any(|proxy| proxy.contains(&address.to_canonical()));
        let is_from_proxy = peer.is_some_and(|Peer(address)| is_proxy(*address));
        Ok(self.authenticator.identify(&HttpHeaders { headers, is_from_proxy })?)
    }

    fn identify_call<T>(&self, request: &Request<T>) -> Result<Identity, Status> {
        // A web page can send a gRPC body as plain text, and the proxy would add its user's header.
        let headers: &HeaderMap = request.metadata().as_ref();
        if headers.contains_key("origin")
            || headers.get("content-type").is_none_or(|kind| !kind.as_bytes().starts_with(b"application/grpc"))
        {
            return Err(Status::permission_denied("this is not a gRPC client's call"));
        }
        self.identify(headers, request.extensions().get())
    }

    pub async fn apply(&self, who: Identity, request: ApplyRequest) -> Result<ApplyResponse, Status> {
        let ApplyRequest { edits, dry_run, base_revision, message } = request;
        if edits.len() > EDITS || message.len() > limits::ID_BYTES || message.contains('\0') {
            return Err(Status::invalid_argument(format!(
                "a request has up to {EDITS} edits, and a message of up to {} bytes without NUL",
                limits::ID_BYTES
            )));
        }
        if !dry_run && base_revision.is_none() && edits.iter().any(|edit| edit.operation() == Operation::Replace) {
            return Err(Status::invalid_argument(
                "replacing needs the base revision that you read, or it could undo someone else's edit",
            ));
        }
        let _turn = self.editing.lock().await;
        let shared = Arc::new((who, edits));
        loop {
            let head = self.replica.refresh().await.map_err(unavailable)?;
            let newest = head.revision.number;
            if let Some(base) = base_revision.filter(|base| *base != newest) {
                return Err(Status::aborted(format!(
                    "the policy has changed: the newest revision is {newest}, not {base}"
                )));
            }
            let (base, inputs) = (head.clone(), shared.clone());
            let (sources, snapshot, response) = self
                .blocking_pool
                .run(move || {
                    let (who, edits) = &*inputs;
                    let snapshot = base.snapshot()?;
                    act_as(who, snapshot, || proposal::propose(&base.sources, snapshot, edits, who))
                })
                .await?;
            if dry_run || response.changes.is_empty() {
                return Ok(ApplyResponse { revision: newest, ..response });
            }
            let audit = json!({"changes": response.changes, "notes": response.notes}).to_string();
            let summary =
                || format!("{}{}", response.changes[0], if response.changes.len() > 1 { ", and more" } else { "" });
            let record = Record {
                author: shared.0.principal.clone(),
                message: if message.is_empty() { summary() } else { message.clone() },
                audit,
            };
            if self.replica.commit(&head, &sources, Some(snapshot), newest + 1, record).await? {
                return Ok(ApplyResponse { revision: newest + 1, saved: true, ..response });
            }
        }
    }

    pub async fn read(
        &self,
        who: Identity,
        name: String,
        parameters: BTreeMap<String, String>,
    ) -> Result<Value, Status> {
        let head = self.replica.refresh().await.map_err(unavailable)?;
        let before = parameters.get("before").and_then(|before| before.parse().ok()).unwrap_or(0);
        let history = if name == "history" {
            Some(self.replica.history(HistoryRequest { before, ..Default::default() }).await?)
        } else {
            None
        };
        let work = move || {
            let snapshot = head.snapshot()?;
            let visibility = act_as(&who, snapshot, || Ok(Visibility::of(snapshot, &who.principal, &who.groups)?))?;
            let Some(mut history) = history else {
                return act_as(&who, snapshot, || {
                    view(snapshot, head.revision.number, &visibility, &name, &parameters)
                });
            };
            // Others' revisions may be about any scope.
            history
                .entries
                .retain(|entry| visibility.sees_all() || (entry.author == who.principal && !entry.audit.is_empty()));
            Ok(json!({"items": history.entries, "next_before": history.next_before}))
        };
        self.blocking_pool.run(work).await
    }
}

/// Runs work for a caller. If it is refused and the caller's groups may be incomplete, it says so.
fn act_as<T>(who: &Identity, snapshot: &Snapshot, work: impl FnOnce() -> Result<T, Status>) -> Result<T, Status> {
    let principal = who.principal_in(snapshot);
    if principal != who.principal {
        return Err(Status::permission_denied(format!("{} is disabled", Quoted(principal))));
    }
    work().map_err(|status| match who.missing_groups {
        Some(why) if status.code() == Code::PermissionDenied => {
            warn_of_missing_groups(who);
            Status::permission_denied(format!("{}; {why}", status.message()))
        }
        _ => status,
    })
}

#[tonic::async_trait]
impl AdminService for AdminApi {
    async fn apply(&self, request: Request<ApplyRequest>) -> Result<Response<ApplyResponse>, Status> {
        Self::apply(self, self.identify_call(&request)?, request.into_inner()).await.map(Response::new)
    }

    async fn read(&self, request: Request<ReadRequest>) -> Result<Response<ReadResponse>, Status> {
        let (who, ReadRequest { view, parameters }) = (self.identify_call(&request)?, request.into_inner());
        Ok(Response::new(ReadResponse { json: Self::read(self, who, view, parameters).await?.to_string() }))
    }
}
