//! Why, who, what and what changed, from the command line and over gRPC.

use scopegate::proto::query_service_client::QueryServiceClient;
use scopegate::proto::*;
use serde_json::json;
use tonic::Code;

use crate::harness::{Folder, Run, Sidecar, block_on, command, grant, run, view, wait_until};

#[test]
fn each_question_has_text_json_and_an_exit_status() {
    let ask = |line: &str| Run::of(command(&[]).args(line.split(' ')).args(["--policy", "examples/company"]));
    let cases = [
        (
            "explain user:alice scorecard:view /",
            0,
            "who:  user:alice -> group:backend -> group:engineering\n  role: viewer\n  what: *:view -> scorecard:view",
        ),
        ("explain user:alice deployment:run /payments --env prod", 1, "you asked for `prod`"),
        (
            "who deployment:run /retail --env prod",
            0,
            "group:on-call (anyone for whom it is asserted)\nserviceaccount:release\nuser:carol\n",
        ),
        ("who deployment:rum /", 2, "did you mean `deployment:run`?"),
        ("permissions user:dana /payments/api --id ledger", 0, "catalog:view\n"),
        ("permissions user:mallory /", 1, "none"),
        ("resources user:bob catalog:delete", 0, "checkout at /payments/web\n"),
        ("bindings /retail/shop", 0, "organization level: role `developer` at `/retail`"),
        (
            "filter user:bob catalog:edit",
            0,
            "in `/` at depth 0, 1, 2, if owned\nin `/retail` at depth 1, 2\nowner `user:bob` in `/`",
        ),
    ];
    for (line, code, text) in cases {
        let json = ask(&format!("{line} --format json"));
        assert!(ask(line).expect(code, text).code == json.code && (code == 2 || !json.json().is_null()));
    }
}

#[test]
fn diff_exits_1_only_if_access_differs() {
    let (old, new) = (Folder::with_policy(&grant("user:a")), Folder::with_policy(&grant("user:b")));
    let (old, new) = (old.path("policy"), new.path("policy"));
    run(&["diff", &old, &old]).expect(0, "Access does not change.");
    run(&["diff", &old, &new, "--format", "markdown"]).expect(1, "### Lost by 1 principal\n`user:a`");
    let changes = &run(&["diff", &old, &new, "--format", "json"]).json()["changes"];
    assert_eq!((&changes[0]["direction"], &changes[0]["principals"]), (&json!("gain"), &json!(["user:b"])));
}

#[test]
fn a_review_is_safe_to_open_in_a_spreadsheet() {
    let access = r#"groups: [{id: top}, {id: sso, source: platform, parent: top, members: ["user:a,\"b;=1+1"]}]
roles: [{id: "=cmd()", includes: [viewer]}, {id: "007", includes: [viewer]}]
bindings:
  - {role: "=cmd()", principals: ["group:top"], scope: /, environments: [dev]}
  - {role: "007", principals: ["user:*"], scope: /payments, resources: [{ids: [x], owned: true}], expires: 2020-01-01T00:00:00Z}"#;
    let folder = Folder::with_policy(access);
    let expected = r#"principal,status,through,role,scope,level,environments,resources,expires,permissions,defined_at
user:*,expired,,'007,/payments,organization,all,any type with id x if owned,2020-01-01T00:00:00Z,catalog:view,access.yaml:5
asserted group:sso,active,group:sso > group:top,'=cmd(),/,account,dev,all,,catalog:view,access.yaml:4
"user:a,""b;'=1+1",active,group:sso > group:top,'=cmd(),/,account,dev,all,,catalog:view,access.yaml:4
"#;
    assert_eq!(run(&["review", &folder.path("policy")]).out, expected);
}

#[test]
fn grpc_answers_each_question() {
    let sidecar = Sidecar::start(&["--policy", "examples/company"]);
    let mut client = QueryServiceClient::new(sidecar.channel.clone());
    let query = Some(CheckRequest { permission: "catalog:delete".into(), ..view("user:alice") });
    block_on(async {
        let denied = client.explain(ExplainRequest { query: query.clone() }).await.unwrap().into_inner();
        assert_eq!(
            (denied.allowed, denied.misses[0].reason(), denied.misses[0].binding.as_ref().unwrap().line),
            (false, Reason::ResourceNotCovered, 16)
        );
        let allowed = client.explain(ExplainRequest { query: Some(view("user:carol")) }).await.unwrap().into_inner();
        assert_eq!(allowed.grant.unwrap().permissions, ["*:*", "catalog:view"]);

        let permissions = client
            .list_permissions(ListPermissionsRequest { query: Some(view("user:bob")), page: None })
            .await
            .unwrap();
        assert_eq!(permissions.get_ref().permissions, ["catalog:view", "deployment:view"]);
        let resources = client.list_resources(ListResourcesRequest { query: query.clone(), page: None }).await.unwrap();
        assert_eq!(
            resources.get_ref().resources,
            [RegisteredResource { scope: "/payments/api".into(), id: "ledger".into() }]
        );
        let bindings =
            client.list_bindings(ListBindingsRequest { scope: "/retail".into(), ..Default::default() }).await.unwrap();
        assert_eq!(bindings.get_ref().bindings.iter().map(|binding| &binding.level[..1]).collect::<String>(), "oaaaa");
        let filter = client.get_filter(GetFilterRequest { query, page: None }).await.unwrap().into_inner();
        assert_eq!((filter.clauses.len(), filter.clauses[0].owned, filter.owners.len()), (1, true, 3));
        assert_eq!(client.explain(ExplainRequest::default()).await.unwrap_err().code(), Code::InvalidArgument);
    });
}

#[test]
fn pages_add_up_and_a_token_fits_only_its_revision_and_list() {
    let users: Vec<_> = (0..2_500).map(|n| format!("user:{n:04}")).collect();
    let access = format!("{}groups: [{{id: all, members: {users:?}}}]", grant("group:all"));
    let folder = Folder::with_policy(&access);
    let sidecar = Sidecar::on(&folder);
    let list = |scope: &str, token: &str| {
        let (query, page) = (
            Some(CheckRequest { scope: scope.into(), ..view("") }),
            Some(PageRequest { size: 0, token: token.into() }),
        );
        block_on(
            QueryServiceClient::new(sidecar.channel.clone()).list_principals(ListPrincipalsRequest { query, page }),
        )
        .map(tonic::Response::into_inner)
    };
    let (mut listed, mut tokens) = (Vec::new(), vec![String::new()]);
    for _ in 0..3 {
        let ListPrincipalsResponse { principals, page } = list("/", tokens.last().unwrap()).unwrap();
        listed.extend(principals.into_iter().map(|entry| entry.principal));
        tokens.push(page.filter(|page| page.total == 2_500).unwrap().next_token);
    }
    assert_eq!((listed, tokens[3].as_str()), (users, ""));

    for (scope, token) in [("/payments", tokens[1].clone()), ("/", "junk".into()), ("/", tokens[1].clone() + "000")] {
        assert_eq!(list(scope, &token).unwrap_err().code(), Code::InvalidArgument);
    }
    folder.write("policy/more.yaml", "");
    wait_until("the reload", || sidecar.revision() == 2);
    let status = list("/", &tokens[1]).unwrap_err();
    assert!(status.code() == Code::FailedPrecondition && status.message().contains("another revision"));
}
