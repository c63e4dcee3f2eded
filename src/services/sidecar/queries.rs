//! The adapter for `scopegate.v1.QueryService`: explanations, lists and filters.

use std::sync::Arc;

use tonic::{Request, Response, Status};

use super::explanations::explain_response;
use super::splitting::{split_binding, split_clause};
use super::{LoadedPolicy, Sidecar};
use crate::analysis::{filter, lists};
use crate::base::limits;
use crate::base::text::owned;
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::snapshot::Snapshot;
use crate::transport::api::query_service_server::QueryService;
use crate::transport::api::*;
use crate::transport::paging::{entry_bytes, page, page_within};

/// A filter's owners are repeated on every page as long as they leave this much room for clauses.
const CLAUSE_ROOM: usize = 256 << 10;

/// The service. Each call works out its whole answer off the serving threads, and returns one page of it.
pub(super) struct Queries {
    pub sidecar: Arc<Sidecar>,
}

/// A request for one page of a list.
struct ListRequest {
    /// Tells this list's page tokens from those of another list for the same query.
    name: &'static str,
    query: Option<CheckRequest>,
    page: Option<PageRequest>,
}

/// One page of a list.
struct ListPage<T> {
    items: Vec<T>,
    page: Option<PageResponse>,
}

impl Queries {
    /// Answers with one page of what `list_all` returns.
    async fn list<T: prost::Message + 'static>(
        &self,
        request: ListRequest,
        list_all: fn(&Snapshot, &Query<'_>) -> Result<Vec<T>, InvalidQuery>,
    ) -> Result<ListPage<T>, Status> {
        let name = request.name;
        let check = request.query.unwrap_or_default().parse()?;
        let paging = request.page.unwrap_or_default();
        let min_revision = check.min_revision();
        let work = move |loaded: &LoadedPolicy| {
            let query = check.query();
            let all = list_all(&loaded.snapshot, &query)?;
            page(all, loaded.version(), &format!("{name} {query:?}"), &paging)
        };
        let (items, page) = self.sidecar.run_blocking(min_revision, work).await?;
        Ok(ListPage { items, page: Some(page) })
    }
}

#[tonic::async_trait]
impl QueryService for Queries {
    async fn explain(&self, request: Request<ExplainRequest>) -> Result<Response<ExplainResponse>, Status> {
        let check = request.into_inner().query.unwrap_or_default().parse()?;
        let min_revision = check.min_revision();
        let work = move |loaded: &LoadedPolicy| {
            let explanation = loaded.snapshot.explain(&check.query())?;
            Ok(explain_response(explanation, loaded.revision))
        };
        self.sidecar.run_blocking(min_revision, work).await.map(Response::new)
    }

    async fn list_principals(
        &self,
        request: Request<ListPrincipalsRequest>,
    ) -> Result<Response<ListPrincipalsResponse>, Status> {
        let ListPrincipalsRequest { query, page, include_others } = request.into_inner();
        let check = query.unwrap_or_default().parse()?;
        let paging = page.unwrap_or_default();
        let min_revision = check.min_revision();
        let work = move |loaded: &LoadedPolicy| principals_page(loaded, &check.query(), include_others, &paging);
        self.sidecar.run_blocking(min_revision, work).await.map(Response::new)
    }

    async fn list_permissions(
        &self,
        request: Request<ListPermissionsRequest>,
    ) -> Result<Response<ListPermissionsResponse>, Status> {
        let ListPermissionsRequest { query, page } = request.into_inner();
        let listed = self.list(ListRequest { name: "permissions", query, page }, all_permissions).await?;
        Ok(Response::new(ListPermissionsResponse { permissions: listed.items, page: listed.page }))
    }

    async fn list_resources(
        &self,
        request: Request<ListResourcesRequest>,
    ) -> Result<Response<ListResourcesResponse>, Status> {
        let ListResourcesRequest { query, page } = request.into_inner();
        let listed = self.list(ListRequest { name: "resources", query, page }, all_resources).await?;
        Ok(Response::new(ListResourcesResponse { resources: listed.items, page: listed.page }))
    }

    async fn list_bindings(
        &self,
        request: Request<ListBindingsRequest>,
    ) -> Result<Response<ListBindingsResponse>, Status> {
        let ListBindingsRequest { scope, page, min_revision } = request.into_inner();
        let query = Some(CheckRequest { scope, min_revision, ..CheckRequest::default() });
        let listed = self.list(ListRequest { name: "bindings", query, page }, all_bindings).await?;
        Ok(Response::new(ListBindingsResponse { bindings: listed.items, page: listed.page }))
    }

    async fn get_filter(&self, request: Request<GetFilterRequest>) -> Result<Response<GetFilterResponse>, Status> {
        let GetFilterRequest { query, page } = request.into_inner();
        let check = query.unwrap_or_default().parse()?;
        let paging = page.unwrap_or_default();
        let min_revision = check.min_revision();
        let work = move |loaded: &LoadedPolicy| filter_page(loaded, &check.query(), &paging);
        self.sidecar.run_blocking(min_revision, work).await.map(Response::new)
    }
}

/// An entry of the list that the pages of principals are cut from.
enum WhoEntry {
    Principal(Permitted),
    Other(OtherAccess),
}

impl WhoEntry {
    fn bytes(&self) -> usize {
        match self {
            Self::Principal(permitted) => entry_bytes(permitted),
            Self::Other(other) => entry_bytes(other),
        }
    }
}

fn principals_page(
    loaded: &LoadedPolicy,
    query: &Query<'_>,
    include_others: bool,
    paging: &PageRequest,
) -> Result<ListPrincipalsResponse, Status> {
    let lists::Who { principals, others, incomplete } = if include_others {
        loaded.snapshot.who(query)?
    } else {
        lists::Who { principals: loaded.snapshot.principals(query)?, ..lists::Who::default() }
    };
    let mut entries: Vec<_> = principals.into_iter().map(permitted_message).map(WhoEntry::Principal).collect();
    entries.extend(others.into_iter().map(other_message).map(WhoEntry::Other));

    let list_key = format!("principals {query:?}");
    let (entries, page) =
        page_within(limits::PAGE_BYTES, WhoEntry::bytes, entries, loaded.version(), &list_key, paging)?;
    let mut response = ListPrincipalsResponse { page: Some(page), incomplete, ..ListPrincipalsResponse::default() };
    for entry in entries {
        match entry {
            WhoEntry::Principal(permitted) => response.principals.push(permitted),
            WhoEntry::Other(other) => response.others.push(other),
        }
    }
    Ok(response)
}

fn other_message(other: lists::OtherAccess) -> OtherAccess {
    let asserting = other.asserting.into_iter().map(|values| Values { values }).collect();
    OtherAccess { principal: other.principal, asserting }
}

fn permitted_message(permitted: lists::Permitted) -> Permitted {
    let kind = match permitted.kind {
        lists::PermittedKind::Any => PermittedKind::Any,
        lists::PermittedKind::AssertedGroup => PermittedKind::AssertedGroup,
        lists::PermittedKind::Principal => PermittedKind::Principal,
    };
    Permitted { kind: kind.into(), principal: permitted.principal }
}

fn all_permissions(snapshot: &Snapshot, query: &Query<'_>) -> Result<Vec<String>, InvalidQuery> {
    let permissions = snapshot.permissions(query)?;
    Ok(owned(&permissions))
}

fn all_resources(snapshot: &Snapshot, query: &Query<'_>) -> Result<Vec<RegisteredResource>, InvalidQuery> {
    let resources = snapshot.resources(query)?;
    Ok(resources.into_iter().map(resource_message).collect())
}

fn resource_message(resource: lists::RegisteredResource<'_>) -> RegisteredResource {
    RegisteredResource { scope: resource.scope.into(), id: resource.id.into() }
}

/// Only the query's scope counts.
fn all_bindings(snapshot: &Snapshot, query: &Query<'_>) -> Result<Vec<Binding>, InvalidQuery> {
    let mut parts = Vec::new();
    for binding in snapshot.bindings(query.scope)? {
        parts.extend(split_binding(binding.into(), limits::PAGE_BYTES));
    }
    Ok(parts)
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

/// One page of a filter.
///
/// Its clauses refer to its owners, so each page repeats all the owners and can be used alone. If they are too many for
/// that, they follow the clauses as entries of the list, and the response says so in `owners_are_paged`.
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

    let list_key = format!("filter {query:?}");
    let (entries, page) = page_within(room, FilterEntry::bytes, entries, loaded.version(), &list_key, paging)?;
    response.page = Some(page);
    for entry in entries {
        match entry {
            FilterEntry::Clause(clause) => response.clauses.push(clause),
            FilterEntry::Owner(owner) => response.owners.push(owner),
        }
    }
    Ok(response)
}

fn owner_message(owner: filter::Owner<'_>) -> Owner {
    let filter::Owner { owner, scope, except } = owner;
    Owner { owner, scope: scope.into(), except: owned(&except) }
}
