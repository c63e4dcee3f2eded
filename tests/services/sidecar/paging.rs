//! Pages of large lists, read by a client with the default limit of 4 MiB.

use std::collections::BTreeSet;

use scopegate::api::query_service_client::QueryServiceClient;
use scopegate::api::{
    Binding, CheckRequest, GetFilterRequest, GetFilterResponse, ListBindingsRequest, ListPrincipalsRequest,
    ListResourcesRequest, PageRequest, PageResponse,
};
use serde_json::{Value, json};
use tonic::transport::Channel;

use crate::harness::{Folder, MODEL, Sidecar, block_on};

/// Names of 2,000 bytes, so that few make a large list.
fn long_names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{prefix}{number:02000}")).collect()
}

struct Server {
    sidecar: Sidecar,
    _folder: Folder,
}

impl Server {
    fn start(access: &Value) -> Self {
        let folder = Folder::new();
        folder.write("policy/model.yaml", MODEL);
        folder.write("policy/access.json", access.to_string());
        Self { sidecar: Sidecar::on(&folder), _folder: folder }
    }

    fn client(&self) -> QueryServiceClient<Channel> {
        QueryServiceClient::new(self.sidecar.channel.clone())
    }

    fn bindings(&self) -> Vec<Binding> {
        read_all(|page| {
            let request = ListBindingsRequest { scope: "/".into(), page, ..Default::default() };
            let response = block_on(self.client().list_bindings(request)).unwrap().into_inner();
            (response.bindings, response.page)
        })
    }

    fn filter_pages(&self) -> Vec<GetFilterResponse> {
        let mut pages = Vec::new();
        read_all(|page| {
            let response = block_on(self.client().get_filter(GetFilterRequest { query: query(), page }));
            let response = response.unwrap().into_inner();
            let owners = if response.owners_are_paged { response.owners.len() } else { 0 };
            pages.push(response.clone());
            (vec![(); response.clauses.len() + owners], response.page)
        });
        pages
    }
}

fn query() -> Option<CheckRequest> {
    let request = CheckRequest {
        principal: "user:ann".into(),
        permission: "catalog:view".into(),
        scope: "/".into(),
        ..Default::default()
    };
    Some(request)
}

/// Asks for the largest pages until the last, and holds their entries against the total.
fn read_all<T>(mut call: impl FnMut(Option<PageRequest>) -> (Vec<T>, Option<PageResponse>)) -> Vec<T> {
    let mut all = Vec::new();
    let mut token = String::new();
    loop {
        let (entries, page) = call(Some(PageRequest { size: 10_000, token }));
        let page = page.unwrap();
        all.extend(entries);
        if page.next_token.is_empty() {
            assert_eq!(all.len() as u64, page.total);
            return all;
        }
        token = page.next_token;
    }
}

#[test]
fn many_large_bindings_come_whole_over_several_pages() {
    let principals = long_names("user:", 100);
    let binding =
        |number| json!({"id": format!("b{number}"), "role": "viewer", "principals": principals, "scope": "/"});
    let bindings = Server::start(&json!({"bindings": Vec::from_iter((0..25).map(binding))})).bindings();
    let ids: BTreeSet<_> = bindings.iter().map(|entry| &entry.binding.as_ref().unwrap().id).collect();
    assert_eq!((bindings.len(), ids.len()), (25, 25));
    assert!(bindings.iter().all(|entry| entry.principals.len() == 100 && !entry.continued));
}

#[test]
fn one_huge_binding_comes_in_parts_and_its_principals_in_pages() {
    let principals = long_names("user:", 2_500);
    let server = Server::start(&json!({"bindings": [{"role": "viewer", "principals": principals, "scope": "/"}]}));
    let parts = server.bindings();
    assert_eq!(Vec::from_iter(parts.iter().map(|part| part.continued)), [false, true]);
    assert_eq!(parts[0].binding, parts[1].binding);
    assert!(parts.iter().flat_map(|part| &part.principals).eq(&principals));

    let permitted = read_all(|page| {
        let response = block_on(server.client().list_principals(ListPrincipalsRequest {
            query: query(),
            page,
            ..Default::default()
        }));
        let response = response.unwrap().into_inner();
        (response.principals, response.page)
    });
    assert!(permitted.iter().map(|entry| &entry.principal).eq(&principals));
}

#[test]
fn long_resource_ids_fit_in_a_list_and_in_a_filter() {
    let ids = long_names("r", 2_500);
    let server = Server::start(&json!({
        "resources": Vec::from_iter(ids.iter().map(|id| json!({"type": "catalog", "id": id}))),
        "bindings": [{"role": "viewer", "principals": ["user:ann"], "scope": "/", "resources": [{"ids": ids}]}],
    }));
    let resources = read_all(|page| {
        let response = block_on(server.client().list_resources(ListResourcesRequest { query: query(), page }));
        let response = response.unwrap().into_inner();
        (response.resources, response.page)
    });
    assert!(resources.iter().map(|resource| &resource.id).eq(&ids));

    let clauses: Vec<_> = server.filter_pages().into_iter().flat_map(|page| page.clauses).collect();
    assert!(clauses.iter().all(|clause| !clause.ids.is_empty()));
    assert!(clauses.iter().flat_map(|clause| &clause.ids).eq(&ids));
}

#[test]
fn a_filter_with_too_many_owners_for_one_page_spreads_them() {
    let groups = long_names("g", 2_500);
    let server = Server::start(&json!({
        "groups": Vec::from_iter(groups.iter().map(|id| json!({"id": id, "members": ["user:ann"]}))),
        "bindings": [{"role": "viewer", "principals": ["user:ann"], "scope": "/", "resources": [{"owned": true}]}],
    }));
    let pages = server.filter_pages();
    let owners: BTreeSet<_> = pages.iter().flat_map(|page| &page.owners).map(|owner| &owner.owner).collect();
    assert!(pages.iter().all(|page| page.owners_are_paged) && pages[0].clauses[0].owned);
    assert_eq!(owners.len(), groups.len() + 1);
}
