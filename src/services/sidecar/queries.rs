//! The adapter for `scopegate.v1.QueryService`.

use std::sync::Arc;

use tonic::{Request, Response, Status};

use super::splitting::{split_binding, split_clause};
use super::{LoadedPolicy, Sidecar};
use crate::analysis::{explain, filter, lists};
use crate::base::limits;
use crate::base::text::owned;
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::snapshot::Snapshot;
use crate::transport::api::query_service_server::QueryService;
use crate::transport::api::*;
use crate::transport::paging::{entry_bytes, page, page_within};

/// A filter's owners are repeated on every page as long as they leave this much room for clauses.
const CLAUSE_ROOM: usize = 256 << 10;

pub(super) struct Queries(pub Arc<Sidecar>);

impl Queries {
    /// Answers with one page of a list.
    async fn list<T: prost::Message + 'static>(
        &self,
        (name, query, paging): (&'static str, Option<CheckRequest>, Option<PageRequest>),
        list: impl FnOnce(&Snapshot, &Query<'_>) -> Result<Vec<T>, InvalidQuery> + Send + 'static,
    ) -> Result<(Vec<T>, Option<PageResponse>), Status> {
        let (query, paging) = (query.unwrap_or_default(), paging.unwrap_or_default());
        let min_revision = query.min_revision;
        let work = move |loaded: &LoadedPolicy| {
            let query = Query::from(&query);
            page(list(&loaded.snapshot, &query)?, loaded.version(), &format!("{name} {query:?}"), &paging)
        };
        self.0.run_blocking(min_revision, work).await.map(|(items, page)| (items, Some(page)))
    }
}

#[tonic::async_trait]
impl QueryService for Queries {
    async fn explain(&self, request: Request<ExplainRequest>) -> Result<Response<ExplainResponse>, Status> {
        let query = request.into_inner().query.unwrap_or_default();
        let min_revision = query.min_revision;
        let work = move |loaded: &LoadedPolicy| {
            let explanation = loaded.snapshot.explain(&(&query).into())?;
            let miss = |miss: &explain::Miss<'_>| Miss {
                binding: Some(miss.binding.into()),
                reason: Reason::from(miss.reason).into(),
                message: miss.message.clone(),
            };
            Ok(ExplainResponse {
                allowed: explanation.allowed,
                reason: Reason::from(explanation.reason).into(),
                text: explanation.to_string(),
                misses: explanation.misses.iter().map(miss).collect(),
                more_misses: explanation.more_misses as u64,
                grant: explanation.grant.map(|explain::Grant { binding, through, asserted, roles, permissions }| {
                    Grant {
                        binding: Some(binding.into()),
                        through,
                        asserted,
                        roles: owned(&roles),
                        permissions: owned(&permissions),
                    }
                }),
                revision: loaded.revision,
            })
        };
        self.0.run_blocking(min_revision, work).await.map(Response::new)
    }

    async fn list_principals(
        &self,
        request: Request<ListPrincipalsRequest>,
    ) -> Result<Response<ListPrincipalsResponse>, Status> {
        let ListPrincipalsRequest { query, page } = request.into_inner();
        let entry = |lists::Permitted { kind, principal }| {
            let kind = match kind {
                lists::PermittedKind::Any => PermittedKind::Any,
                lists::PermittedKind::AssertedGroup => PermittedKind::AssertedGroup,
                lists::PermittedKind::Principal => PermittedKind::Principal,
            };
            Permitted { kind: kind.into(), principal }
        };
        let listed = self.list(("principals", query, page), move |snapshot, query| {
            Ok(snapshot.principals(query)?.into_iter().map(entry).collect())
        });
        listed.await.map(|(principals, page)| Response::new(ListPrincipalsResponse { principals, page }))
    }

    async fn list_permissions(
        &self,
        request: Request<ListPermissionsRequest>,
    ) -> Result<Response<ListPermissionsResponse>, Status> {
        let ListPermissionsRequest { query, page } = request.into_inner();
        let (permissions, page) =
            self.list(("permissions", query, page), |snapshot, query| Ok(owned(&snapshot.permissions(query)?))).await?;
        Ok(Response::new(ListPermissionsResponse { permissions, page }))
    }

    async fn list_resources(
        &self,
        request: Request<ListResourcesRequest>,
    ) -> Result<Response<ListResourcesResponse>, Status> {
        let ListResourcesRequest { query, page } = request.into_inner();
        let entry = |found: lists::RegisteredResource<'_>| RegisteredResource {
            scope: found.scope.into(),
            id: found.id.into(),
        };
        let listed = self.list(("resources", query, page), move |snapshot, query| {
            Ok(snapshot.resources(query)?.into_iter().map(entry).collect())
        });
        listed.await.map(|(resources, page)| Response::new(ListResourcesResponse { resources, page }))
    }

    async fn list_bindings(
        &self,
        request: Request<ListBindingsRequest>,
    ) -> Result<Response<ListBindingsResponse>, Status> {
        let ListBindingsRequest { scope, page, min_revision } = request.into_inner();
        let query = Some(CheckRequest { scope, min_revision, ..CheckRequest::default() });
        let listed = self.list(("bindings", query, page), |snapshot, query| {
            let bindings = snapshot.bindings(query.scope)?.into_iter().map(Binding::from);
            Ok(bindings.flat_map(|binding| split_binding(binding, limits::PAGE_BYTES)).collect())
        });
        listed.await.map(|(bindings, page)| Response::new(ListBindingsResponse { bindings, page }))
    }

    async fn get_filter(&self, request: Request<GetFilterRequest>) -> Result<Response<GetFilterResponse>, Status> {
        let GetFilterRequest { query, page: paging } = request.into_inner();
        let (query, paging) = (query.unwrap_or_default(), paging.unwrap_or_default());
        let min_revision = query.min_revision;
        let work = move |loaded: &LoadedPolicy| filter_page(loaded, &Query::from(&query), &paging);
        self.0.run_blocking(min_revision, work).await.map(Response::new)
    }
}

/// An entry of the list that a filter's pages are cut from.
enum FilterEntry {
    Clause(Clause),
    Owner(Owner),
}

impl FilterEntry {
    fn bytes(&self) -> usize {
        match self {
            Self::Clause(clause) => entry_bytes(clause),
            Self::Owner(owner) => entry_bytes(owner),
        }
    }
}

fn filter_page(loaded: &LoadedPolicy, query: &Query<'_>, paging: &PageRequest) -> Result<GetFilterResponse, Status> {
    let filter::Filter { clauses, owners, case_insensitive_users } = loaded.snapshot.filter(query)?;
    let owners: Vec<_> = owners.into_iter().map(owner_message).collect();
    let owner_bytes: usize = owners.iter().map(entry_bytes).sum();
    let owners_are_paged = owner_bytes > limits::PAGE_BYTES - CLAUSE_ROOM;
    let room = if owners_are_paged { limits::PAGE_BYTES } else { limits::PAGE_BYTES - owner_bytes };

    let mut response = GetFilterResponse { case_insensitive_users, owners_are_paged, ..GetFilterResponse::default() };
    let clauses = clauses.into_iter().flat_map(|clause| split_clause(clause.into(), room));
    let mut entries: Vec<_> = clauses.map(FilterEntry::Clause).collect();
    if owners_are_paged {
        entries.extend(owners.into_iter().map(FilterEntry::Owner));
    } else {
        response.owners = owners;
    }

    let question = format!("filter {query:?}");
    let (entries, page) = page_within(room, FilterEntry::bytes, entries, loaded.version(), &question, paging)?;
    response.page = Some(page);
    for entry in entries {
        match entry {
            FilterEntry::Clause(clause) => response.clauses.push(clause),
            FilterEntry::Owner(owner) => response.owners.push(owner),
        }
    }
    Ok(response)
}

fn owner_message(filter::Owner { owner, scope, except }: filter::Owner<'_>) -> Owner {
    Owner { owner, scope: scope.into(), except: owned(&except) }
}
