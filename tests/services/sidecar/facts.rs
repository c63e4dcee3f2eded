//! Facts, conditions and denies over gRPC.

use prost::Message as _;
use prost_types::value::Kind;
use prost_types::{ListValue, Struct, Value};
use scopegate::api::decision_service_client::DecisionServiceClient;
use scopegate::api::query_service_client::QueryServiceClient;
use scopegate::api::*;
use scopegate::limits;
use serde_json::{Value as Json, json};
use tonic::{Code, Response, Status};

use crate::harness::{Folder, Sidecar, block_on, grant};

fn start() -> Sidecar {
    Sidecar::start(&["--policy", "tests/harness/conditions.yaml"])
}

/// The strings `NaN` and `unset` stand for what JSON cannot say.
fn to_value(json: &Json) -> Value {
    let kind = match json {
        Json::String(text) if text == "unset" => return Value::default(),
        Json::String(text) if text == "NaN" => Kind::NumberValue(f64::NAN),
        Json::String(text) => Kind::StringValue(text.clone()),
        Json::Null => Kind::NullValue(0),
        Json::Bool(value) => Kind::BoolValue(*value),
        Json::Number(number) => Kind::NumberValue(number.as_f64().unwrap()),
        Json::Array(items) => Kind::ListValue(ListValue { values: items.iter().map(to_value).collect() }),
        Json::Object(_) => Kind::StructValue(to_struct(json)),
    };
    Value { kind: Some(kind) }
}

fn to_struct(json: &Json) -> Struct {
    Struct { fields: json.as_object().unwrap().iter().map(|(key, value)| (key.clone(), to_value(value))).collect() }
}

fn approve(principal: &str, facts: Json) -> CheckRequest {
    CheckRequest {
        principal: principal.into(),
        permission: "expense:approve".into(),
        scope: "/payments".into(),
        facts: Some(to_struct(&facts)),
        ..Default::default()
    }
}

fn with_text(request: CheckRequest, name: &str, text: &str) -> CheckRequest {
    CheckRequest { text_facts: [(name.into(), text.into())].into(), ..request }
}

fn batch(sidecar: &Sidecar, checks: Vec<CheckRequest>) -> Vec<CheckResponse> {
    let mut client = DecisionServiceClient::new(sidecar.channel.clone());
    block_on(client.batch_check(BatchCheckRequest { checks })).unwrap().into_inner().results
}

fn explain(sidecar: &Sidecar, query: CheckRequest) -> Result<ExplainResponse, Status> {
    let mut client = QueryServiceClient::new(sidecar.channel.clone());
    block_on(client.explain(ExplainRequest { query: Some(query) })).map(Response::into_inner)
}

/// Asks in each way, and expects a reason, or the start of the error for a malformed query.
#[track_caller]
fn assert_answer(sidecar: &Sidecar, request: CheckRequest, expected: Result<Reason, &str>) {
    let good = approve("user:bob", json!({"resource": {"amount": 1}}));
    let checks = vec![request.clone(), good];
    let mut client = DecisionServiceClient::new(sidecar.channel.clone());

    let results = batch(sidecar, checks.clone());
    assert_eq!(results[0].reason(), expected.unwrap_or(Reason::InvalidQuery), "{results:?}");
    assert_eq!(results[0].allowed, expected == Ok(Reason::Granted));
    assert!(results[0].error.starts_with(expected.err().unwrap_or_default()), "{results:?}");
    assert!(results[1].allowed);

    let messages = checks.into_iter().map(|check| CheckStreamRequest { check: Some(check) });
    let mut stream = block_on(client.check_stream(tokio_stream::iter(messages))).unwrap().into_inner();
    for result in &results {
        assert_eq!(block_on(stream.message()).unwrap().unwrap().result.as_ref(), Some(result));
    }

    let checked = block_on(client.check(request.clone())).map(Response::into_inner);
    let explained = explain(sidecar, request);
    if expected.is_ok() {
        assert_eq!(checked.unwrap(), results[0]);
        let explained = explained.unwrap();
        assert_eq!((explained.reason, &explained.missing_facts), (results[0].reason, &results[0].missing_facts));
        return;
    }
    for status in [checked.unwrap_err(), explained.unwrap_err()] {
        assert_eq!((status.code(), status.message()), (Code::InvalidArgument, results[0].error.as_str()));
    }
}

#[test]
fn every_call_reads_facts_alike() {
    let sidecar = start();
    let amount = |value: Json| json!({"resource": {"amount": value}});
    let odd = json!({"amount": 1, "a": {"b": [1]}, "c": ["x", 2], "d": "NaN", "e": "unset", "": "x".repeat(300_000)});
    let cases = [
        (amount(json!(499.5)), Ok(Reason::Granted)),
        (amount(json!(500)), Ok(Reason::ConditionNotMet)),
        (amount(json!(null)), Ok(Reason::MissingFacts)),
        (json!({"resource": null}), Ok(Reason::MissingFacts)),
        (json!({"resource": odd}), Ok(Reason::Granted)),
        (json!({"resource": {"amount": 1}, "action": {"bulk": true}}), Ok(Reason::Denied)),
        (amount(json!("1")), Err("facts `resource.amount` must be a number, but is the text `1`")),
        (amount(json!("NaN")), Err("facts `resource.amount` must be a number, but is not finite")),
        (amount(json!({})), Err("facts `resource.amount` must be a number, but is a map")),
        (json!({"action": {"bulk": "unset"}}), Err("facts `action.bulk` must be `true` or `false`, but is a value")),
        (json!({"principal": {"regions": ["a", null]}}), Err("facts `principal.regions` must be a list of strings")),
        (json!({"subject": {}}), Err("facts `subject` is not `principal`, `resource`, `action` or `context`")),
        (json!({"action": [true]}), Err("facts `action` is not a map")),
    ];
    for (facts, expected) in cases {
        assert_answer(&sidecar, approve("user:bob", facts), expected);
    }
}

#[test]
fn facts_win_over_text_facts_and_those_over_attributes() {
    let sidecar = start();
    let attributes = [("amount".into(), "1".into())].into();
    let cheap = CheckRequest { attributes, ..approve("user:bob", json!({"resource": {"amount": null}})) };
    assert_answer(&sidecar, cheap.clone(), Ok(Reason::Granted));
    assert_answer(&sidecar, with_text(cheap.clone(), "resource.amount", "900"), Ok(Reason::ConditionNotMet));
    let typed = approve("user:bob", json!({"resource": {"amount": 1}}));
    assert_answer(&sidecar, with_text(typed, "resource.amount", "900"), Ok(Reason::Granted));
    assert_answer(&sidecar, with_text(cheap.clone(), "action.bulk", "yes"), Err("facts `action.bulk` must be"));
    assert_answer(&sidecar, with_text(cheap, "bulk", "true"), Err("text_facts `bulk` does not start with"));
}

#[test]
fn facts_are_read_up_to_their_limits_and_refused_past_them() {
    let sidecar = start();
    let with_context = |context: Json| approve("user:bob", json!({"resource": {"amount": 1}, "context": context}));

    let keys = |count: usize| Json::Object((0..count).map(|number| (number.to_string(), json!(1))).collect());
    assert_answer(&sidecar, with_context(keys(limits::FACTS - 1)), Ok(Reason::Granted));
    assert_answer(&sidecar, with_context(keys(limits::FACTS)), Err("facts is over the limit of 1024 entries"));

    let nested = |depth: usize| (1..depth).fold(json!(1), |inner, _| json!({"a": inner}));
    assert_answer(&sidecar, with_context(nested(limits::FACT_NESTING)), Ok(Reason::Granted));
    let too_deep = with_context(nested(limits::FACT_NESTING + 1));
    assert_answer(&sidecar, too_deep, Err("facts is over the limit of 32 levels"));

    // Two sources, `amount` and the list itself are values too.
    let list = |items: usize| with_context(json!({"list": vec!["item"; items]}));
    assert_answer(&sidecar, list(limits::FACT_VALUES - 4), Ok(Reason::Granted));
    assert_answer(&sidecar, list(limits::FACT_VALUES - 3), Err("facts is over the limit of 50000 values"));
}

#[test]
fn an_answer_names_the_deny_and_the_missing_facts() {
    let sidecar = start();
    let in_region = |region| json!({"principal": {"regions": ["emea"]}, "resource": {"region": region, "amount": 1}});
    let checks = vec![
        approve("user:carl", in_region("emea")),
        approve("user:carl", in_region("apac")),
        approve("user:carl", json!({"resource": {"amount": 1}})),
        approve("user:bob", json!({})),
    ];
    let results = batch(&sidecar, checks);
    assert_eq!(results[0].encode_to_vec(), [0x08, 1, 0x10, 1, 0x18, 1]);
    for denied in &results[1..3] {
        assert_eq!((&*denied.deny_id, &*denied.deny_message), ("own-regions", "Contractors work in their own regions"));
    }
    assert!(results[1].missing_facts.is_empty());
    assert_eq!(results[2].missing_facts, ["principal.regions", "resource.region"]);
    assert_eq!((&*results[3].deny_id, &results[3].missing_facts[..]), ("", &["resource.amount".to_owned()][..]));
}

#[test]
fn a_stream_denies_a_message_that_it_cannot_read_alone() {
    /// A `CheckStreamRequest`, whose check may be any bytes.
    #[derive(prost::Message)]
    struct Raw(#[prost(bytes = "vec", tag = "1")] Vec<u8>);

    let sidecar = start();
    let good = approve("user:bob", json!({"resource": {"amount": 1}})).encode_to_vec();
    let large = approve("user:bob", json!({"context": {"a": "x".repeat(300_000)}})).encode_to_vec();
    let key_that_is_not_utf8 = b"\x52\x05\x0a\x03\x0a\x01\xff";
    let checks = [[&good[..], key_that_is_not_utf8].concat(), [&large[..], key_that_is_not_utf8].concat(), good];
    let mut answers = block_on(async {
        let mut client = tonic::client::Grpc::new(sidecar.channel.clone());
        client.ready().await.unwrap();
        let path = "/scopegate.v1.DecisionService/CheckStream".parse().unwrap();
        let codec = tonic_prost::ProstCodec::<_, CheckStreamResponse>::default();
        let request = tonic::Request::new(tokio_stream::iter(checks.map(Raw)));
        client.streaming(request, path, codec).await.unwrap().into_inner()
    });
    for reason in [Reason::InvalidQuery, Reason::InvalidQuery, Reason::Granted] {
        assert_eq!(block_on(answers.message()).unwrap().unwrap().result.unwrap().reason(), reason);
    }
}

/// The clients here have gRPC's default limit of 4 MiB.
#[test]
fn long_messages_are_shortened_to_what_a_client_takes() {
    let message = "é".repeat(1_000);
    let deny = |number| json!({"id": format!("d{number}"), "permissions": ["catalog:view"], "message": message});
    let folder = Folder::with_policy(&grant("user:a"));
    folder.write("policy/few.json", json!({"denies": [deny(0)]}).to_string());
    let view = CheckRequest { permission: "catalog:view".into(), ..approve("user:a", json!({})) };

    let sidecar = Sidecar::on(&folder);
    let results = batch(&sidecar, vec![view.clone(); limits::BATCH_CHECKS]);
    assert!(results.iter().all(|result| result.reason() == Reason::Denied && result.deny_id == "d0"));
    assert!(results.iter().all(|result| result.shortened == (result.deny_message != message)));
    assert!(!results[0].shortened && results[9_999].deny_message.len() > 200);

    let odd = CheckRequest { principal: "\u{200b}".repeat(200), ..view.clone() };
    let results = batch(&sidecar, vec![odd; limits::BATCH_CHECKS]);
    assert!(results[9_999].shortened && results[9_999].error.starts_with("principal"));

    folder.write("policy/many.json", json!({"denies": Vec::from_iter((1..1_500).map(deny))}).to_string());
    let explanation = explain(&Sidecar::on(&folder), view).unwrap();
    assert_eq!(explanation.denies.len() as u64 + explanation.more_denies, 1_500);
    assert!(explanation.text.contains(&format!("and {} more denies", explanation.more_denies)));
}

#[test]
fn an_explanation_has_each_deny_and_condition() {
    let sidecar = start();
    let facts = json!({"resource": {"amount": 1, "region": "emea"}, "action": {"bulk": true}});
    let query = CheckRequest { groups: vec!["contractors".into()], ..approve("user:bob", facts) };
    let denied = explain(&sidecar, query).unwrap();
    let [sure, unknown] = &denied.denies[..] else { panic!("{denied:?}") };
    assert_eq!((&sure.environments[..], sure.deny.as_ref().unwrap().line), (&["prod".to_owned()][..], 27));
    assert_eq!(unknown.through, ["user:bob", "group:contractors", "group:external"]);
    assert!(unknown.asserted && !sure.asserted);
    assert_eq!(unknown.permissions, ["expense:view", "expense:approve"]);
    assert_eq!(unknown.when, "!(resource.region in principal.regions)");
    assert_eq!(unknown.missing_facts, ["principal.regions"]);
    assert_eq!((denied.grant, denied.overridden.unwrap().when.as_str()), (None, "resource.amount < 500"));

    let lacking = explain(&sidecar, approve("user:bob", json!({}))).unwrap().misses.remove(0);
    assert_eq!((&*lacking.when, &*lacking.missing_facts[0]), ("resource.amount < 500", "resource.amount"));
    assert_eq!(explain(&sidecar, approve("user:nina", json!({}))).unwrap().misses[0].starts, "2999-01-01T00:00:00Z");
}

#[test]
fn lists_get_the_facts() {
    let sidecar = start();
    let mut client = QueryServiceClient::new(sidecar.channel.clone());
    for (bulk, is_allowed) in [(false, true), (true, false)] {
        let query = Some(approve("user:bob", json!({"resource": {"amount": 1}, "action": {"bulk": bulk}})));
        let who =
            block_on(client.list_principals(ListPrincipalsRequest { query: query.clone(), ..Default::default() }));
        assert_eq!(who.unwrap().get_ref().principals.iter().any(|entry| entry.principal == "user:bob"), is_allowed);
        let what = block_on(client.list_permissions(ListPermissionsRequest { query: query.clone(), page: None }));
        assert_eq!(what.unwrap().get_ref().permissions.len() == 2, is_allowed);
        let which = block_on(client.list_resources(ListResourcesRequest { query, page: None }));
        assert_eq!(which.unwrap().get_ref().resources.len() == 1, is_allowed);
    }
    let query = Some(approve("user:bob", json!({"action": {"bulk": 1}})));
    let status = block_on(client.get_filter(GetFilterRequest { query, page: None })).unwrap_err();
    assert!(status.message().starts_with("facts `action.bulk`"), "{status:?}");

    let request = ListBindingsRequest { scope: "/payments".into(), ..Default::default() };
    let bindings = block_on(client.list_bindings(request)).unwrap().into_inner().bindings;
    assert_eq!((&*bindings[0].when, &*bindings[1].starts), ("resource.amount < 500", "2999-01-01T00:00:00Z"));
}
