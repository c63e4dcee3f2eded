//! What else a catalog's folder holds. None of it may swallow policy.

use scopegate::Sources;

use super::{assert_refused, assert_warns, backstage};
use crate::support::policies::{can_view, compiled, with_model};

const OPENAPI: &str = "openapi: 3.1.0\nversion: 7\npaths: {/a: {$ref: 'parts/a.json#/get'}}\n";

fn api(definition: &str) -> Sources {
    with_model("").with("shop/catalog-info.yaml", backstage("API", "shop", &format!("definition: {definition}")))
}

#[test]
fn every_key_of_the_format_is_refused_after_an_entity() {
    let schema: serde_json::Value = serde_json::from_str(include_str!("../../../schemas/policy.json")).unwrap();
    let heads = [
        "apiVersion: harness.io/v1\nkind: Group\nidentifier: a\n",
        "apiVersion: backstage.io/v1alpha1\nkind: Location\n",
        "apiVersion: apps/v1\nkind: Deployment\n",
    ];
    for head in heads {
        for key in schema["then"]["properties"].as_object().unwrap().keys() {
            let value = if key == "facts" { "{resource: {}}" } else { "[]" };
            let sources = with_model(format!("{head}{key}: {value}"));
            if ["$schema", "version"].contains(&key.as_str()) {
                compiled(&sources);
            } else {
                assert_refused(&sources, &format!("has the policy key `{key}` (is a `---` missing above it?)"));
            }
        }
        for key in ["principls", "Principals", "group", "resourceGroups"] {
            assert_refused(&with_model(format!("{head}{key}: []")), "looks like the policy key");
        }
        assert_refused(&with_model(format!("{head}{}", backstage("API", "a", ""))), "duplicate key `apiVersion`");
    }
}

#[test]
fn another_vendors_document_is_skipped() {
    let documents = [
        "{apiVersion: rbac.authorization.k8s.io/v1, kind: Role, rules: [], labels: {a: b}, environment: prod}",
        "{apiVersion: dapr.io/v1alpha1, kind: Component, metadata: {name: a}}",
        "{apiVersion: v2, name: chart, version: 1.0.0}",
    ];
    for document in documents {
        assert_warns(&compiled(&with_model(document)), "is skipped");
    }
}

#[test]
fn a_file_that_an_entity_names_is_skipped_with_those_that_it_refers_to() {
    let definitions = [
        "{$text: ../api/shop.yaml}",
        "{$openapi: ./../api/shop.yaml}",
        "{$text: 'https://example.com/acme/shop/blob/main/api/shop.yaml?raw=1'}",
    ];
    for definition in definitions {
        let sources = api(definition).with("api/shop.yaml", OPENAPI).with("api/parts/a.json", "[{\"get\": 1}]");
        let snapshot = compiled(&sources);
        let files: Vec<_> = snapshot.warnings().iter().map(|warning| warning.file.as_str()).collect();
        assert_eq!(files, ["api/parts/a.json", "api/shop.yaml"]);
        assert_refused(&sources.with("other.yaml", OPENAPI), "other.yaml:1:1: error: unknown key `openapi`");
    }
}

#[test]
fn a_named_file_need_not_parse_unless_it_may_hold_policy_or_an_entity() {
    let named = |content: &str| api("{$text: ./x.yaml}").with("shop/x.yaml", content);
    assert_warns(&compiled(&named("asyncapi: 2.0.0\nchannels:\n  bindings: !Ref a")), "the file is skipped");
    let cases = [
        ("openapi: 3.1.0\nprincipals: [{id: 'user:a', disabled: true}]", "unknown key `openapi`"),
        ("principls: [{id: 'user:a', disabled: true}]", "unknown key `principls`"),
        ("principals: [{id: 'user:a', disabled: true}", "invalid YAML"),
        ("{\n    \"principls\": [", "invalid YAML"),
        ("apiVersion: harness.io/v1\nkind: [", "invalid YAML"),
    ];
    for (content, error) in cases {
        assert_refused(&named(content), error);
    }
}

#[test]
fn another_tool_may_use_words_like_facts_and_denies() {
    let named = |content: &str| api("{$text: ./x.yaml}").with("shop/x.yaml", content);
    for content in ["facts: {os: linux}", "facts: [a]", "facets: [{a: b}]", "pacts: {a: b}", "denied: [GPL-3.0]"] {
        assert_warns(&compiled(&named(content)), "the file is skipped");
        assert_warns(&compiled(&named(&format!("{content}\n{{% if a %}}"))), "the file is skipped");
        compiled(&with_model(format!("apiVersion: apps/v1\nkind: Deployment\n{content}")));
    }
}

#[test]
fn a_deny_in_a_named_file_applies_or_is_refused() {
    let named = |content: &str| {
        let everyone = "bindings: [{role: viewer, principals: ['user:*'], scope: /}]";
        api("{$text: ./x.yaml}").with("everyone.yaml", everyone).with("shop/x.yaml", content)
    };
    assert!(can_view(&compiled(&named("openapi: 3.1.0")), "user:a"));
    assert!(!can_view(&compiled(&named("denies: [{permissions: ['catalog:view']}]")), "user:a"));
    let cases = [
        ("denies: [{permisions: ['catalog:view']}]", "unknown key `permisions`"),
        ("deneis: [{permissions: ['catalog:view']}]", "unknown key `deneis`"),
        ("denies: ['catalog:view']", "expected a map"),
        ("denies: [{permissions: ['catalog:view']}", "invalid YAML"),
    ];
    for (content, error) in cases {
        assert_refused(&named(content), error);
    }
}

#[test]
fn techdocs_and_a_templates_skeleton_are_skipped() {
    let template = |url| {
        format!(
            "{{apiVersion: scaffolder.backstage.io/v1beta3, kind: Template, spec: {{steps: [{{input: {{url: {url}}}}}]}}}}"
        )
    };
    let documented = "apiVersion: backstage.io/v1alpha1
kind: API
metadata: {name: a, annotations: {backstage.io/techdocs-ref: 'dir:.'}}";
    let sources = with_model(documented)
        .with("mkdocs.yml", "site_name: a\nemoji: !!python/name:emoji.twemoji")
        .with("t/skeleton/a.yaml", "apiVersion: backstage.io/v1alpha1\n{% if values.route %}")
        .with("t/skeleton/b.yaml", "{apiVersion: backstage.io/v1alpha1, kind: API, metadata: {name: {{ x }} }}")
        .with("t/skeleton/package.json", "{\"name\": \"a\"}");
    let snapshot = compiled(&sources.clone().with("t/template.yaml", template("./skeleton")));
    assert_warns(&snapshot, "mkdocs.yml:2");
    assert_warns(&snapshot, "part of a template");
    assert_refused(&sources.with("t/template.yaml", template("./")), "t/skeleton/a.yaml");
}

#[test]
fn a_skeleton_may_use_the_words_that_deployment_tools_share_with_policy() {
    for url in ["skeleton", "https://example.com/acme/repo/tree/main/t/skeleton/"] {
        let template = format!(
            "{{apiVersion: harness.io/v1, kind: Workflow, identifier: w, spec: {{steps: [{{input: {{url: '{url}'}}}}]}}}}"
        );
        let sources = with_model("")
            .with("t/workflow.yaml", template)
            .with("t/skeleton/kustomization.yaml", "apiVersion: kustomize.config.k8s.io/v1beta1\nresources: [a.yaml]")
            .with("t/skeleton/values.yaml", "resources: {}\nroute: {enabled: true}")
            .with("t/skeleton/stack.yaml", "Resources:\n  Bucket: !Ref Name");
        assert_warns(&compiled(&sources), "part of a template");
        assert_refused(
            &sources.with("t/skeleton/p.yaml", "a: 1\nresources: [{type: catalog, id: x}]"),
            "unknown key `a`",
        );
    }
}

#[test]
fn a_broken_entity_or_policy_is_never_taken_for_another_file() {
    let naming = "apiVersion: backstage.io/v1alpha1
kind: Location
metadata: {name: all, links: [{url: services}]}
spec: {targets: [./web.yaml]}";
    let cases = [
        ("web.yaml", "apiversion: backstage.io/v1alpha1\nkind: Component\nmetadata: {name: web}", "unknown key"),
        ("web.yaml", "kind: Component\nmetadata: {name: web", "invalid YAML"),
        ("web.yaml", "version: 1\n  principals:\n  - {id: 'user:ann', disabled: true}", "invalid YAML"),
        ("services/web.yaml", "apiVersion: backstage.io/v1alpha1\nmetadata: {name: web}", "no `kind`"),
        (
            "other.yaml",
            "{apiVersion: backstage/v1alpha1, kind: Component, metadata: {name: web}}",
            "unknown apiVersion",
        ),
        ("other.yaml", "{apiVersion: harness.com/v1, kind: Component, identifier: web}", "unknown apiVersion"),
        ("other.yaml", "{apiVersion: v1alpha1, kind: Component, metadata: {name: web}}", "unknown apiVersion"),
    ];
    for (name, content, error) in cases {
        assert_refused(&with_model(naming).with(name, content), error);
    }
}

#[test]
fn a_step_in_a_file_of_its_own_names_a_skeleton_too() {
    let template =
        "{apiVersion: scaffolder.backstage.io/v1beta3, kind: Template, spec: {steps: [$yaml: steps/fetch.yaml]}}";
    let sources = with_model("")
        .with("t/template.yaml", template)
        .with("t/steps/fetch.yaml", "input: {url: 'https://example.com/acme/repo/tree/main/t/skeleton'}")
        .with("t/skeleton/a.yaml", "apiVersion: v1\n{% if values.a %}");
    assert_warns(&compiled(&sources), "part of a template");
}
