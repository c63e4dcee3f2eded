//! Searches for subjects, resources and actions.

use std::sync::Arc;

use axum::Json;
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use super::model::{Asked, Open, Parts};
use super::{Answer, AuthZen};
use crate::Query;
use crate::api::PageRequest;
use crate::inspect::PermittedKind;
use crate::inspect::RegisteredResource;
use crate::sidecar::Loaded;
use crate::sidecar::paging::page;

#[derive(Deserialize)]
pub(super) struct Search {
    #[serde(flatten)]
    parts: Parts,
    page: Option<Page>,
}

#[derive(Default, Deserialize)]
struct Page {
    token: Option<String>,
    limit: Option<u64>,
}

pub(super) async fn search(api: Arc<AuthZen>, open: Open, Search { parts, page: paging }: Search) -> Answer {
    let require_scope = api.require_scope;
    let work = move |loaded: &Loaded| {
        let asked = parts.asked(&parts, open, &loaded.snapshot, require_scope)?;
        let (results, context) = find(loaded, open, &asked, require_scope)?;
        let Page { token, limit } = paging.unwrap_or_default();
        let paging =
            PageRequest { size: limit.unwrap_or(0).try_into().unwrap_or(u32::MAX), token: token.unwrap_or_default() };
        let (results, page) = page(results, loaded.version(), &format!("{open:?} {:?}", asked.check), &paging)?;
        let page = json!({"next_token": page.next_token, "count": results.len(), "total": page.total});
        let mut answer = json!({"page": page, "results": results});
        context.into_iter().for_each(|context| answer["context"] = context);
        Ok(answer)
    };
    Ok(Json(api.sidecar.slowly(0, work).await?))
}

/// The entities, and what else is allowed that no entity can stand for.
fn find(
    loaded: &Loaded,
    open: Open,
    Asked { check, kind, subject_type, resource_type }: &Asked,
    require_scope: bool,
) -> Result<(Vec<Value>, Option<Value>), Status> {
    let (snapshot, query) = (&loaded.snapshot, Query::from(check));
    let Some(prefix) = kind.map(|kind| format!("{}:", kind.as_str())) else { return Ok((Vec::new(), None)) };
    match open {
        Open::Subject => {
            let found = snapshot.principals(&query)?;
            let of = |kind, prefix| {
                found
                    .iter()
                    .filter(move |entry| entry.kind == kind)
                    .filter_map(move |entry| entry.principal.strip_prefix(prefix))
            };
            let (any, groups): (_, Vec<_>) = (
                of(PermittedKind::Any, &prefix[..]).next().is_some(),
                of(PermittedKind::AssertedGroup, "group:").collect(),
            );
            let context = (any || !groups.is_empty()).then(|| json!({"any_subject": any, "asserted_groups": groups}));
            Ok((
                of(PermittedKind::Principal, &prefix).map(|id| json!({"type": subject_type, "id": id})).collect(),
                context,
            ))
        }
        Open::Resource => {
            let entity = |found: RegisteredResource<'_>| match found.scope {
                "/" if !require_scope && snapshot.home_of(resource_type, found.id).is_ok() => {
                    json!({"type": resource_type, "id": found.id})
                }
                scope => json!({"type": resource_type, "id": found.id, "properties": {"scope": scope}}),
            };
            Ok((snapshot.resources(&query)?.into_iter().map(entity).collect(), None))
        }
        Open::Action | Open::Nothing => {
            let actions = snapshot
                .permissions(&query)?
                .into_iter()
                .filter_map(|name| name.strip_prefix(resource_type)?.strip_prefix(':'));
            Ok((actions.map(|name| json!({"name": name})).collect(), None))
        }
    }
}
