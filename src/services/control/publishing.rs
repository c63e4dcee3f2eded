//! Serves `ControlService`.

use std::sync::Arc;

use futures_util::stream::{self, StreamExt as _};
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::Replica;
use super::listing::{fit_fleet, history_page};
use super::replica::unavailable;
use super::store::Record;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::count;
use crate::engine::compile::{compile, compile_stored};
use crate::engine::snapshot::Snapshot;
use crate::transport::api::control_service_server::ControlService;
use crate::transport::api::*;
use crate::transport::feed::{DeltaAssembler, updates};

/// The highest number that a publisher may jump to. It leaves the store room to count on.
const HIGHEST_REVISION: u64 = 1 << 52;

pub(crate) struct ControlApi(pub Arc<Replica>);

/// The rules that files are held to: those for new files, or those for a stored revision.
type Compile = fn(&Sources) -> Result<Snapshot, InvalidPolicy>;

/// Files that may become a revision.
struct Accepted {
    sources: Sources,
    /// Kept only if it has tolerated faults, which are logged when the revision is made.
    snapshot: Option<Snapshot>,
}

fn accept(sources: Sources, compile: Compile) -> Result<Accepted, String> {
    if sources.files.is_empty() {
        return Err("it has no files".into());
    }
    let snapshot = compile(&sources).map_err(|invalid| invalid.summary())?;
    let has_faults = snapshot.tolerated_errors().next().is_some();
    Ok(Accepted { sources, snapshot: has_faults.then_some(snapshot) })
}

impl ControlApi {
    async fn publish_files(
        &self,
        sources: Sources,
        commit: Commit,
        compile: Compile,
    ) -> Result<PublishResponse, Status> {
        let Commit { author, message, base_revision, min_revision, overwrite } = commit;
        if [&author, &message].iter().any(|text| text.len() > limits::ID_BYTES || text.contains('\0'))
            || min_revision > HIGHEST_REVISION
        {
            return Err(Status::invalid_argument(
                "the author and message are each up to 2048 bytes without NUL, and min_revision is up to 2^52",
            ));
        }
        let accepted = tokio::task::spawn_blocking(move || accept(sources, compile)).await;
        let accepted = accepted.map_err(|_| Status::internal("the compiler failed"))?;
        let Accepted { sources, snapshot } =
            accepted.map_err(|why| Status::invalid_argument(format!("the policy is invalid: {why}")))?;

        let (replica, record) = (&self.0, Record { author, message, audit: String::new() });
        loop {
            let head = replica.refresh().await.map_err(unavailable)?;
            let newest = head.revision.number;
            let edits = replica.store.edits_since_publish().await.map_err(unavailable)?;
            let same = head.sources == sources;
            // Publishing the edited files makes a revision, which records that the publisher has them.
            if same && newest >= min_revision && (edits == 0 || base_revision.is_some_and(|base| base != newest)) {
                return Ok(PublishResponse { revision: newest, created: false });
            }
            match base_revision {
                Some(base) if base != newest => {
                    return Err(Status::aborted(format!("the newest revision is {newest}, not {base}")));
                }
                None if edits > 0 && !overwrite && !same => {
                    return Err(Status::aborted(format!(
                        "this would undo {} made through the admin API; export and merge them, \
                         then give --base-revision {newest}, or give --overwrite",
                        count(edits, "edit")
                    )));
                }
                _ => {}
            }
            let revision = min_revision.max(newest + 1);
            if replica.commit(&head, &sources, None, revision, record.clone()).await? {
                if let Some(snapshot) = &snapshot {
                    snapshot.log_tolerated_errors(revision);
                }
                return Ok(PublishResponse { revision, created: true });
            }
        }
    }

    async fn files(&self, revision: u64) -> Result<Sources, Status> {
        let read = self.0.store.read(revision, (0, &Sources::new())).await;
        read.map_err(unavailable)?.ok_or_else(|| Status::not_found(format!("there is no revision {revision}")))
    }
}

impl Replica {
    pub(super) async fn history(
        &self,
        HistoryRequest { before, limit, whole_audits }: HistoryRequest,
    ) -> Result<HistoryResponse, Status> {
        let limit = if limit == 0 { 100 } else { limit.min(1_000) };
        let entries =
            self.store.history(if before == 0 { u64::MAX } else { before }, limit + 1).await.map_err(unavailable)?;
        Ok(history_page(entries, limit as usize, whole_audits))
    }
}

#[tonic::async_trait]
impl ControlService for ControlApi {
    async fn publish(&self, request: Request<Streaming<PublishRequest>>) -> Result<Response<PublishResponse>, Status> {
        let (mut parts, mut assembler) = (request.into_inner(), DeltaAssembler::default());
        while let Some(PublishRequest { splices, commit, digest }) = parts.message().await? {
            assembler.apply(&splices).map_err(Status::invalid_argument)?;
            if let Some(commit) = commit {
                let sources = assembler.finish(&digest).map_err(Status::invalid_argument)?;
                return self.publish_files(sources, commit, compile).await.map(Response::new);
            }
        }
        Err(Status::invalid_argument("the stream ended without a commit"))
    }

    async fn rollback(&self, request: Request<RollbackRequest>) -> Result<Response<RollbackResponse>, Status> {
        let RollbackRequest { revision, commit } = request.into_inner();
        let PublishResponse { revision, created } =
            self.publish_files(self.files(revision).await?, commit.unwrap_or_default(), compile_stored).await?;
        Ok(Response::new(RollbackResponse { revision, created }))
    }

    async fn history(&self, request: Request<HistoryRequest>) -> Result<Response<HistoryResponse>, Status> {
        self.0.history(request.into_inner()).await.map(Response::new)
    }

    async fn export(&self, request: Request<ExportRequest>) -> Result<Response<BoxStream<ExportResponse>>, Status> {
        let number = match request.get_ref().revision {
            0 => self.0.refresh().await.map_err(unavailable)?.revision.number,
            number => number,
        };
        let sources = self.files(number).await?;
        let revision = Revision { number, digest: sources.digest().as_bytes().into(), signatures: Vec::new() };
        let parts = stream::iter(updates((0, &Sources::new()), &sources, revision));
        Ok(Response::new(parts.map(|update| Ok(ExportResponse { update: Some(update) })).boxed()))
    }

    async fn fleet(&self, _: Request<FleetRequest>) -> Result<Response<FleetResponse>, Status> {
        self.0.whole_fleet().await.map(fit_fleet).map(Response::new).map_err(unavailable)
    }
}
