//! Several hosts, of which only one is of use.

use super::Attempt;
use crate::harness::{Folder, Postgres, free_address, wait_until};

fn url(servers: [&Postgres; 2], query: &str) -> String {
    format!("postgres://test@127.0.0.1:{},127.0.0.1:{}/postgres?{query}", servers[0].port, servers[1].port)
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_frozen_or_absent_host_is_passed_over() {
    let frozen = Postgres::start();
    let working = Postgres::start();
    let home = Folder::new();
    frozen.frozen(|| {
        let control = Attempt::new(&home, &url([&frozen, &working], "connect_timeout=4")).starts_like_psql();
        control.process.wait_for_log(&format!("port {}: no answer in 4 s", frozen.port), 1);
        control.publish("user:a", &[]).expect(0, "");
        Attempt::new(&home, &url([&frozen, &working], "")).warns("no answer in 5 s");
        Attempt::new(&home, &frozen.url).env("PGCONNECT_TIMEOUT", "1").fails("no answer in 1 s");
    });
    let after_absent = working.url.replace('@', &format!("@{},", free_address()));
    assert_eq!(Attempt::new(&home, &after_absent).starts_like_psql().publish("user:b", &[]).revision(), 2);
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_standby_is_passed_over_until_it_is_promoted() {
    let mut primary = Postgres::start();
    let standby = primary.standby();
    let home = Folder::new();
    Attempt::new(&home, &standby.url).fails("it is a standby");
    for target in ["any", "read-write", "primary", "prefer-standby"] {
        let url = url([&standby, &primary], &format!("target_session_attrs={target}"));
        Attempt::new(&home, &url).warns("it is a standby");
    }

    let control = Attempt::new(&home, &url([&standby, &primary], "")).starts();
    let sidecar = control.sidecar(&[]);
    control.publish("user:before", &[]).expect(0, "");
    wait_until("the standby to catch up", || standby.sql("SELECT 1 FROM scopegate_revisions").out.contains("(1 row)"));
    primary.crash();
    standby.sql("SELECT pg_promote()").expect(0, "");
    wait_until("a publish to the promoted server", || control.publish("user:after", &[]).code == 0);
    sidecar.wait_to_allow("user:after");
    assert_eq!(sidecar.revision(), 2);
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_server_that_turns_read_only_is_left() {
    let first = Postgres::start();
    let home = Folder::new();
    Attempt::new(&home, &first.url).starts();
    let second = first.standby();
    second.sql("SELECT pg_promote()").expect(0, "");
    let control = Attempt::new(&home, &url([&first, &second], "")).starts();
    first.sql("ALTER SYSTEM SET default_transaction_read_only = on").expect(0, "");
    first.sql("SELECT pg_reload_conf()").expect(0, "");
    control.process.wait_for_log("the session is read-only", 1);
    control.publish("user:a", &[]).expect(0, "");
    second.sql("SELECT 1 FROM scopegate_revisions").expect(0, "(1 row)");
}
