//! Serves `ControlService`: publishing a whole policy, and reading the revisions and the fleet.
//!
//! Its callers hold the publish token, so the guard has no say here. A publish replaces all the files, and would undo
//! the edits that were made through the admin API since the last one, such as disabling a user. It is rejected unless
//! the publisher shows that it knows of them.

use std::sync::Arc;

use futures_util::stream::{self, StreamExt as _};
use tokio::task::spawn_blocking;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::fleet_sharing::FleetSharing;
use super::listing::{fit_fleet, read_history};
use super::replica::Replica;
use super::store::{Authorship, store_unavailable};
use crate::base::diagnostic::InvalidPolicy;
use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::count;
use crate::engine::compile::{compile, compile_stored};
use crate::engine::snapshot::Snapshot;
use crate::transport::api::control_service_server::ControlService;
use crate::transport::api::{
    Commit, ExportRequest, ExportResponse, FleetRequest, FleetResponse, HistoryRequest, HistoryResponse,
    PublishRequest, PublishResponse, Revision, RollbackRequest, RollbackResponse,
};
use crate::transport::feed::{DeltaAssembler, full_updates};

/// The highest number that a publisher may jump to. It leaves the store room to count on.
const HIGHEST_REVISION: u64 = 1 << 52;

/// Serves `ControlService`.
pub(super) struct ControlApi {
    pub replica: Arc<Replica>,
    pub fleet_sharing: Arc<FleetSharing>,
}

/// The rules that files are held to: those for new files, or those for a stored revision.
type Compile = fn(&Sources) -> Result<Snapshot, InvalidPolicy>;

/// Files that may become a revision.
struct ValidPolicy {
    sources: Sources,
    /// Kept only if it has tolerated errors, which are logged when the revision is made.
    snapshot: Option<Snapshot>,
}

/// How the files to publish relate to the newest revision.
struct Comparison {
    /// The newest revision's number.
    newest: u64,
    has_same_files: bool,
    /// How many revisions the admin API has made since the last publish.
    admin_edits: usize,
}

impl ControlApi {
    /// Makes the files the next revision, unless there is no need. Starts again if another commit gets in first.
    async fn publish_sources(
        &self,
        sources: Sources,
        commit: Commit,
        compile: Compile,
    ) -> Result<PublishResponse, Status> {
        validate_commit(&commit)?;
        let validated = spawn_blocking(move || validate_policy(sources, compile)).await;
        let ValidPolicy { sources, snapshot } = validated.map_err(|_| Status::internal("the compiler failed"))??;
        let authorship =
            Authorship { author: commit.author.clone(), message: commit.message.clone(), audit: String::new() };

        loop {
            let head = self.replica.refresh().await.map_err(store_unavailable)?;
            let newest = head.revision.number;
            let admin_edits = self.replica.store.count_edits_since_publish().await.map_err(store_unavailable)?;
            let comparison = Comparison { newest, has_same_files: head.sources == sources, admin_edits };
            if comparison.is_already_published(&commit) {
                return Ok(PublishResponse { revision: newest, created: false });
            }
            comparison.check_conflicts(&commit)?;

            let revision = commit.min_revision.max(newest + 1);
            let is_committed = self.replica.commit(&head, &sources, None, revision, authorship.clone()).await?;
            if is_committed {
                if let Some(snapshot) = &snapshot {
                    snapshot.log_tolerated_errors(revision);
                }
                return Ok(PublishResponse { revision, created: true });
            }
        }
    }

    async fn read_sources(&self, revision: u64) -> Result<Sources, Status> {
        let sources = self.replica.store.read(revision).await.map_err(store_unavailable)?;
        sources.ok_or_else(|| Status::not_found(format!("there is no revision {revision}")))
    }
}

impl Comparison {
    /// Whether the publish can succeed without a new revision, as a repeated one does.
    fn is_already_published(&self, commit: &Commit) -> bool {
        let has_other_base = commit.base_revision.is_some_and(|base| base != self.newest);
        // Publishing the edited files does make a revision. It records that the publisher has the edits, so that the
        // next publish is not rejected for undoing them.
        let acknowledges_edits = self.admin_edits > 0 && !has_other_base;
        self.has_same_files && self.newest >= commit.min_revision && !acknowledges_edits
    }

    /// Fails if the publish could undo a revision that the publisher has not seen.
    fn check_conflicts(&self, commit: &Commit) -> Result<(), Status> {
        let newest = self.newest;
        let undoes_edits = self.admin_edits > 0 && !self.has_same_files;
        match commit.base_revision {
            Some(base) if base != newest => {
                Err(Status::aborted(format!("the newest revision is {newest}, not {base}")))
            }
            None if undoes_edits && !commit.overwrite => Err(Status::aborted(format!(
                "this would undo {} made through the admin API; export and merge them, \
                 then give --base-revision {newest}, or give --overwrite",
                count(self.admin_edits, "edit")
            ))),
            _ => Ok(()),
        }
    }
}

fn validate_commit(commit: &Commit) -> Result<(), Status> {
    // PostgreSQL's text cannot hold a NUL.
    let is_storable = |text: &str| text.len() <= limits::ID_BYTES && !text.contains('\0');
    if !is_storable(&commit.author) || !is_storable(&commit.message) || commit.min_revision > HIGHEST_REVISION {
        return Err(Status::invalid_argument(
            "the author and message are each up to 2048 bytes without NUL, and min_revision is up to 2^52",
        ));
    }
    Ok(())
}

fn validate_policy(sources: Sources, compile: Compile) -> Result<ValidPolicy, Status> {
    let invalid_error = |reason: &str| Status::invalid_argument(format!("the policy is invalid: {reason}"));
    if sources.files.is_empty() {
        return Err(invalid_error("it has no files"));
    }
    let snapshot = compile(&sources).map_err(|invalid| invalid_error(&invalid.summary()))?;
    let has_tolerated_errors = snapshot.tolerated_errors().next().is_some();
    Ok(ValidPolicy { sources, snapshot: has_tolerated_errors.then_some(snapshot) })
}

#[tonic::async_trait]
impl ControlService for ControlApi {
    async fn publish(&self, request: Request<Streaming<PublishRequest>>) -> Result<Response<PublishResponse>, Status> {
        let mut parts = request.into_inner();
        let mut assembler = DeltaAssembler::default();
        while let Some(PublishRequest { splices, commit, digest }) = parts.message().await? {
            assembler.apply(&splices).map_err(Status::invalid_argument)?;
            if let Some(commit) = commit {
                let sources = assembler.finish(&digest).map_err(Status::invalid_argument)?;
                return self.publish_sources(sources, commit, compile).await.map(Response::new);
            }
        }
        Err(Status::invalid_argument("the stream ended without a commit"))
    }

    async fn rollback(&self, request: Request<RollbackRequest>) -> Result<Response<RollbackResponse>, Status> {
        let RollbackRequest { revision, commit } = request.into_inner();
        let sources = self.read_sources(revision).await?;
        // The revision may be from an earlier release, whose rules were looser.
        let published = self.publish_sources(sources, commit.unwrap_or_default(), compile_stored).await?;
        Ok(Response::new(RollbackResponse { revision: published.revision, created: published.created }))
    }

    async fn history(&self, request: Request<HistoryRequest>) -> Result<Response<HistoryResponse>, Status> {
        read_history(&self.replica.store, request.into_inner()).await.map(Response::new)
    }

    async fn export(&self, request: Request<ExportRequest>) -> Result<Response<BoxStream<ExportResponse>>, Status> {
        let number = match request.get_ref().revision {
            0 => self.replica.refresh().await.map_err(store_unavailable)?.revision.number,
            number => number,
        };
        let sources = self.read_sources(number).await?;
        let revision = Revision { number, digest: sources.digest().as_bytes().into(), signatures: Vec::new() };
        let parts = stream::iter(full_updates(&sources, revision));
        Ok(Response::new(parts.map(|update| Ok(ExportResponse { update: Some(update) })).boxed()))
    }

    async fn fleet(&self, _: Request<FleetRequest>) -> Result<Response<FleetResponse>, Status> {
        let fleet = self.fleet_sharing.whole_fleet().await.map_err(store_unavailable)?;
        Ok(Response::new(fit_fleet(fleet)))
    }
}
