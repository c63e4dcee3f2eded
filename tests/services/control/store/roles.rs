//! What a role needs in order to run the control plane.

use super::Attempt;
use crate::harness::{Folder, Postgres};

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_role_with_data_rights_runs_a_migrated_store_and_cannot_migrate() {
    let server = Postgres::start();
    let home = Folder::new();
    server.sql("CREATE ROLE worker LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC").expect(0, "");
    let url = server.url.replace("test@", "worker@");
    let worker = Attempt::new(&home, &url);
    worker.fails("the store is not migrated");
    Attempt::new(&home, &format!("{url}?options=-csearch_path%3Dnowhere")).fails("the store is not migrated");

    Attempt::new(&home, &server.url).starts();
    worker.fails("permission denied for table scopegate_migrations");
    let grants = "GRANT SELECT ON scopegate_migrations TO worker;
                  GRANT SELECT, INSERT ON scopegate_revisions TO worker;
                  GRANT SELECT, INSERT, UPDATE, DELETE ON scopegate_replicas TO worker";
    server.sql(grants).expect(0, "");
    let control = worker.starts();
    let sidecar = control.sidecar(&[]);
    control.publish("user:a", &[]).expect(0, "");
    sidecar.wait_to_allow("user:a");
    control.publish("user:b", &["--wait"]).expect(0, "1 of 1");
    assert_eq!(control.run(&["rollback", "1"]).revision(), 3);
    sidecar.wait_to_allow("user:a");

    server.sql("INSERT INTO scopegate_migrations VALUES (99)").expect(0, "");
    worker.fails("its format is version 99");
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_new_schema_gets_its_own_store_though_another_is_in_the_search_path() {
    let server = Postgres::start();
    let home = Folder::new();
    assert_eq!(Attempt::new(&home, &server.url).starts().publish("user:a", &[]).revision(), 1);
    server.sql(r#"CREATE SCHEMA "Second""#).expect(0, "");
    let second = Attempt::new(&home, &server.url).env("PGOPTIONS", r#"-c search_path="Second",public"#);
    assert_eq!(second.starts().publish("user:b", &[]).revision(), 1);
    assert_eq!(second.starts().publish("user:c", &[]).revision(), 2);
}
