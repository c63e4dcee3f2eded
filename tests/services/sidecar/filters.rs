//! Filter trees, and the access that a list of principals cannot state, over gRPC.

use prost_types::value::Kind;
use scopegate::api::filter_service_client::FilterServiceClient;
use scopegate::api::query_service_client::QueryServiceClient;
use scopegate::api::*;
use scopegate::{Sources, limits};
use serde_json::{Value, json};
use tonic::{Code, Status};

use crate::harness::{Folder, MODEL, Sidecar, block_on, view};

pub fn serve(access: &Value) -> (Sidecar, Folder) {
    let folder = Folder::new();
    folder.write("policy/model.yaml", MODEL);
    folder.write("policy/access.json", access.to_string());
    (Sidecar::on(&folder), folder)
}

fn viewing(principal: &str) -> CheckRequest {
    CheckRequest { principal: principal.into(), permission: view("").permission, ..CheckRequest::default() }
}

fn get_tree(sidecar: &Sidecar, query: CheckRequest) -> Result<FilterNode, Status> {
    let mut client = FilterServiceClient::new(sidecar.channel.clone());
    let response = block_on(client.get_filter_tree(GetFilterTreeRequest { query: Some(query) }))?.into_inner();
    assert_eq!(response.revision, 1);
    Ok(response.tree.unwrap())
}

/// A node in the form that the library gives a tree in JSON.
fn as_json(node: &FilterNode) -> Value {
    let name = |name: &str, prefix: &str| name.strip_prefix(prefix).unwrap().to_lowercase();
    let field = |field: &FilterField| json!({"name": field.name, "type": name(field.r#type().as_str_name(), "FILTER_FIELD_TYPE_")});
    let mut json = match node.kind() {
        FilterKind::And | FilterKind::Or => json!({"operands": Vec::from_iter(node.operands.iter().map(as_json))}),
        FilterKind::Not => json!({"operand": as_json(&node.operands[0])}),
        FilterKind::Within => json!({"scope": node.scope}),
        FilterKind::Depth => json!({"depths": node.depths}),
        FilterKind::Compare => json!({"operator": name(node.operator().as_str_name(), "FILTER_OPERATOR_")}),
        FilterKind::Names => json!({"prefix": node.prefix, "ids": node.ids, "ignore_case": node.ignore_case}),
        _ => json!({}),
    };
    json["kind"] = name(node.kind().as_str_name(), "FILTER_KIND_").into();
    if let Some(own) = &node.field {
        json["field"] = field(own);
    }
    match &node.operand {
        Some(filter_node::Operand::Value(value)) => json["value"] = value_as_json(value),
        Some(filter_node::Operand::OtherField(other)) => json["other_field"] = field(other),
        _ => {}
    }
    json
}

fn value_as_json(value: &prost_types::Value) -> Value {
    match value.kind.as_ref().unwrap() {
        Kind::StringValue(text) => json!(text),
        Kind::NumberValue(number) => json!(number),
        Kind::BoolValue(value) => json!(value),
        Kind::ListValue(list) => list.values.iter().map(value_as_json).collect(),
        other => panic!("a tree has no {other:?}"),
    }
}

/// Ann has thousands of bindings, and a condition that is as deep as one may be, and has every kind of test.
pub fn wide_and_deep() -> Value {
    let mut condition = "resource.n == 0 || resource.owned && resource.s in principal.regions".to_owned();
    for level in 1..=limits::CONDITION_NESTING {
        condition = format!("resource.n == {level} || resource.n < {} && ({condition})", 100 + level);
    }
    let each_test = "resource.n != 1 && resource.n <= 2 || resource.n > 3 && resource.n >= resource.m || !resource.b \
        || resource.s.startsWith('a') || resource.id.endsWith('z') || principal.id in resource.l || 'x' in resource.l \
        || cidr('10.0.0.0/8').containsIP(resource.ip) || resource.ip == ip('::1') || !has(resource.t) \
        || resource.t < timestamp('2030-01-01T00:00:00.5Z')";
    let scopes = Vec::from_iter((0..3_000).map(|number| format!("/s{number}")));
    let binding = |scope| json!({"role": "viewer", "principals": ["user:ann"], "scope": scope, "when": condition});
    let mut bindings = Vec::from_iter(scopes.iter().map(binding));
    bindings.push(json!({"role": "viewer", "principals": ["user:ann"], "scope": "/", "when": each_test}));
    json!({
        "scopes": scopes,
        "facts": {
            "principal": {"regions": "list"},
            "resource": {"n": "number", "m": "number", "s": "string", "b": "bool", "l": "list", "ip": "ip", "t": "time"},
        },
        "principals": [{"id": "user:ann", "attributes": {"regions": ["emea"]}}],
        "groups": [{"id": "team", "members": ["user:ann"]}, {"id": "team", "scope": "/s1"}],
        "bindings": bindings,
    })
}

#[test]
fn a_wide_and_deep_tree_arrives_as_the_library_has_it() {
    let (sidecar, folder) = serve(&wide_and_deep());
    let snapshot = scopegate::compile(&Sources::read(folder.path("policy")).unwrap()).unwrap();
    for principal in ["user:ann", "user:nobody"] {
        let expected = snapshot.filter_tree(&viewing(principal).parse().unwrap().query()).unwrap();
        assert!(as_json(&get_tree(&sidecar, viewing(principal)).unwrap()) == json!(expected), "{expected}");
    }
}

#[test]
fn a_tree_that_a_client_could_not_take_is_a_clear_error() {
    let ids = Vec::from_iter((0..2_500).map(|number| format!("{number:02000}")));
    let binding = json!({"role": "viewer", "principals": ["user:ann"], "scope": "/", "resources": [{"ids": ids}]});
    let (sidecar, _folder) = serve(&json!({"bindings": [binding]}));
    let status = get_tree(&sidecar, viewing("user:ann")).unwrap_err();
    assert!(status.code() == Code::OutOfRange && status.message().starts_with("the filter tree has"), "{status:?}");
    assert_eq!(get_tree(&sidecar, viewing("ann")).unwrap_err().code(), Code::InvalidArgument);
}

#[test]
fn the_released_filter_points_to_the_tree_until_facts_decide_the_deny() {
    let (sidecar, _folder) = serve(&json!({
        "facts": {"context": {"mfa": "bool"}},
        "bindings": [{"role": "viewer", "principals": ["user:ann"], "scope": "/"}],
        "denies": [{"permissions": ["*:*"], "when": "!context.mfa"}],
    }));
    let mut client = QueryServiceClient::new(sidecar.channel.clone());
    let mut get_filter = |query| block_on(client.get_filter(GetFilterRequest { query: Some(query), page: None }));
    let status = get_filter(viewing("user:ann")).unwrap_err();
    assert!(status.code() == Code::InvalidArgument && status.message().contains("`GetFilterTree`"), "{status:?}");
    assert_eq!(get_tree(&sidecar, viewing("user:ann")).unwrap().kind(), FilterKind::False);

    let with_mfa = CheckRequest { text_facts: [("context.mfa".into(), "true".into())].into(), ..viewing("user:ann") };
    assert_eq!(get_filter(with_mfa.clone()).unwrap().get_ref().clauses.len(), 1);
    assert_eq!(get_tree(&sidecar, with_mfa).unwrap().kind(), FilterKind::Depth);
}

#[test]
fn other_access_follows_the_principals_only_for_a_caller_that_asks() {
    let (sidecar, _folder) = serve(&json!({
        "groups": [{"id": "staff", "source": "platform", "members": ["user:ann", "user:bob"]}],
        "bindings": [{"role": "viewer", "principals": ["group:staff"], "scope": "/"}],
        "denies": [{"permissions": ["*:*"], "principals": ["user:bob", "serviceaccount:*"]}],
    }));
    let mut client = QueryServiceClient::new(sidecar.channel.clone());
    let mut list = |include_others, token: &str| {
        let query = Some(CheckRequest { scope: "/".into(), ..viewing("") });
        let page = Some(PageRequest { size: 1, token: token.into() });
        block_on(client.list_principals(ListPrincipalsRequest { query, page, include_others })).unwrap().into_inner()
    };
    let released = list(false, "");
    assert_eq!((&*released.principals[0].principal, released.page.unwrap().total), ("user:ann", 1));

    let first = list(true, "");
    let second = list(true, &first.page.unwrap().next_token);
    assert!(first.principals == released.principals && first.others.is_empty() && second.principals.is_empty());
    let asserting = vec![Values { values: vec!["staff".into()] }];
    assert_eq!(second.others, [OtherAccess { principal: "user:*".into(), asserting }]);
}
