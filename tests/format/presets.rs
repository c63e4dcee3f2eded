//! Each preset holds exactly its product's table.

use scopegate::{Query, Reason, Snapshot, Sources};

use crate::support::policies::compiled;

fn with_preset(preset: &str, rest: &str) -> Snapshot {
    compiled(&Sources::new().with("p.yaml", format!("preset: {preset}\n{rest}")))
}

/// Binds each role at `/` to a user of the same name.
fn bind(roles: &[&str]) -> String {
    let bindings = roles.iter().map(|role| format!("  - {{role: {role}, principals: [\"user:{role}\"], scope: /}}\n"));
    format!("bindings:\n{}", bindings.collect::<String>())
}

fn reason(snapshot: &Snapshot, user: &str, permission: &str, scope: &str) -> Reason {
    snapshot.check(&Query::new(&format!("user:{user}"), permission, scope)).unwrap().reason()
}

#[test]
fn harness_idp() {
    let snapshot = with_preset("harness-idp", &bind(&["IDP Admin"]));
    let types = [
        ("catalog", "view edit delete", true),
        ("workflow", "view edit delete execute", true),
        ("scorecard", "view edit delete", false),
        ("layout", "view edit", false),
        ("plugin", "view edit toggle delete", false),
        ("integration", "view create edit delete", false),
        ("advanced_configuration", "view edit delete", false),
    ];
    for (kind, actions, everywhere) in types {
        let editor = format!("roles: [{{id: editor, permissions: [\"{kind}:edit\"]}}]\n{}", bind(&["editor"]));
        let editor = with_preset("harness-idp", &editor);
        for action in actions.split(' ') {
            let permission = format!("{kind}:{action}");
            let below = if everywhere { Reason::Granted } else { Reason::TypeNotAtLevel };
            let reasons = ["/", "/o", "/o/p", "/o/p/x"].map(|scope| reason(&snapshot, "IDP Admin", &permission, scope));
            assert_eq!(reasons, [Reason::Granted, below, below, Reason::ScopeTooDeep], "{permission}");
            assert_eq!(
                reason(&editor, "editor", &permission, "/") == Reason::Granted,
                action == "edit",
                "{permission}"
            );
        }
    }
}

#[test]
fn wso2_icp_roles() {
    let roles = ["Super Admin", "Admin", "Developer", "Project Admin", "Viewer"];
    let snapshot = with_preset("wso2-icp", &bind(&roles));
    let table = [
        ("integration_mgt:view project_mgt:view", "xxxxx"),
        ("integration_mgt:edit project_mgt:edit", "xxxx-"),
        ("integration_mgt:manage project_mgt:manage", "xx-x-"),
        ("environment_mgt:manage", "xx---"),
        ("environment_mgt:manage_nonprod", "xxx--"),
        ("observability_mgt:view_logs observability_mgt:view_insights", "xxx-x"),
        ("user_mgt:update_group_roles", "x--x-"),
        ("user_mgt:manage_users user_mgt:update_users user_mgt:manage_groups user_mgt:manage_roles", "x----"),
    ];
    for (permission, row) in
        table.iter().flat_map(|(permissions, row)| permissions.split(' ').map(move |permission| (permission, row)))
    {
        let held =
            roles.map(|role| if reason(&snapshot, role, permission, "/p/i") == Reason::Granted { "x" } else { "-" });
        assert_eq!(held.concat(), *row, "{permission}");
    }
    assert_eq!((snapshot.stats().permissions, snapshot.warnings().len()), (15, 0));
}

#[test]
fn wso2_icp_default_groups_are_filled_by_declaring_them() {
    let policy = r#"scopes: [/shop/orders, /idle]
groups:
  - {id: Super Admins, source: platform, members: ["user:root"]}
  - {id: shop Admins, members: ["user:lead"]}
  - {id: Developers, members: ["user:dev"]}
  - {id: team, parent: idle Admins, members: ["user:nested", "group:Administrators"]}"#;
    let snapshot = with_preset("wso2-icp", policy);
    let manages = |user, scope| reason(&snapshot, user, "project_mgt:manage", scope) == Reason::Granted;
    assert!(manages("root", "/") && manages("lead", "/shop") && manages("nested", "/idle"));
    assert!(!manages("lead", "/") && !manages("lead", "/idle") && !manages("lead", "/undeclared"));
    assert_eq!(reason(&snapshot, "dev", "project_mgt:view", "/shop"), Reason::NoBinding);
    assert_eq!((snapshot.stats().groups, snapshot.warnings().len()), (6, 0));
}

#[test]
fn scalr() {
    let roles = ["admin", "read-only", "global-min-access", "environment-min-access", "account-min-access"];
    let scoped = "  - {role: admin, principals: [\"user:account\"], scope: /a}\n  - {role: admin, principals: [\"user:local\"], scope: /a/e}";
    let snapshot = with_preset("scalr", &format!("scopes: [/a/e]\n{}{scoped}", bind(&roles)));
    // An action in capitals takes effect only from the account or above.
    let types = [
        ("accounts", "create READ UPDATE delete set-quotas set-access-policies"),
        ("cloud-credentials identity-providers roles teams vcs-providers", "CREATE READ UPDATE DELETE"),
        ("users", "CREATE READ UPDATE DELETE impersonate"),
        ("software-versions", "create READ update delete"),
        ("modules variables", "create read update delete"),
        ("global-scope", "read set-access-policies"),
        ("environments workspaces", "create read update delete set-access-policies"),
    ];
    let mut count = 0;
    for (kind, actions) in types.iter().flat_map(|(kinds, actions)| kinds.split(' ').map(move |kind| (kind, actions))) {
        for written in actions.split(' ') {
            let action = written.to_lowercase();
            let has = |user| reason(&snapshot, user, &format!("{kind}:{action}"), "/a/e/w") == Reason::Granted;
            let reads = |kinds: &str| action == "read" && kinds.split(' ').any(|listed| listed == kind);
            let minimal = ["global-scope", "environments", "accounts roles software-versions teams users"].map(reads);
            assert_eq!(roles.map(has), [true, action == "read", minimal[0], minimal[1], minimal[2]], "{kind}:{action}");
            assert_eq!((has("account"), has("local")), (true, written == action), "{kind}:{action}");
            count += 1;
        }
    }
    assert_eq!(snapshot.stats().permissions, count);
}

#[test]
fn any_policy_can_make_a_group_for_each_scope() {
    let policy = r#"scopes: [/retail/api]
scope_groups: [{level: project, id: "{path} readers", role: viewer}]
groups: [{id: retail/api readers, members: ["user:a"]}]"#;
    let snapshot = compiled(&crate::support::policies::with_model(policy));
    assert_eq!(
        ["/retail/api", "/payments/api"].map(|scope| reason(&snapshot, "a", "catalog:view", scope)),
        [Reason::Granted, Reason::NoBinding]
    );
}
