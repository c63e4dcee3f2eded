//! The forms of a connection string, and the variables and files that complete it.

use super::{Hosted, PASSWORD, set_mode};
use crate::harness::wait_until;

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn urls_and_keywords_are_read_as_libpq_reads_them() {
    let hosted = Hosted::start();
    hosted.server.sql(r"CREATE ROLE odd SUPERUSER LOGIN PASSWORD 'a b''c\d@e:f/g?h&i%+é'").expect(0, "");
    hosted.server.sql(r#"CREATE DATABASE "my db""#).expect(0, "");
    let sockets = hosted.server.socket_folder();
    for template in [
        "postgres://app:$PW@localhost:$PORT/postgres",
        "postgresql://app:$PW@localhost:$PORT/my%20db?sslmode=require&channel_binding=require&sslrootcert=$CA",
        "postgresql://odd:a%20b'c%5Cd%40e:f%2Fg?h&i%25+%C3%A9@127.0.0.1:$PORT/postgres",
        "postgresql:///postgres?host=127.0.0.1&port=$PORT&user=app&password=$PW&application_name=a@b&",
        "postgresql://nobody:wrong@127.0.0.1:$PORT/nothing?user=app&password=$PW&dbname=postgres",
        "postgresql://app:$PW@[::ffff:127.0.0.1]:$PORT/postgres?sslmode=verify-ca&sslrootcert=$CA",
        "postgresql://app:$PW@localhost:$PORT/postgres?ssl=true&sslrootcert=$CA&keepalives_count=3&gssencmode=disable",
        r"host=localhost port=$PORT user=odd dbname='my db' password='a b\'c\\d@e:f/g?h&i%+é'",
        " host = localhost\tport =$PORT\nuser= odd dbname=my\\ db password=a\\ b'c\\\\d@e:f/g?h&i%+é options='' ",
        &format!("host={sockets} port=$PORT user=app password=$PW dbname=postgres sslmode=verify-full"),
        &format!("host=@{sockets} port=$PORT user=app password=$PW dbname=postgres"),
        &format!("postgres://app:$PW@{}:$PORT/postgres", sockets.replace('/', "%2F")),
        "hostaddr=127.0.0.1 port=$PORT user=app password=$PW dbname=postgres",
    ] {
        hosted.attempt(template).starts_like_psql();
    }
    hosted.local("password=wrong").fails_like_psql("password authentication failed");
    hosted.local("dbname=''").fails_like_psql(r#"database "app" does not exist"#);
    hosted.local("user=plain channel_binding=require").fails_like_psql("did not use channel binding");
    hosted.local("sslcompression=1").warns("`sslcompression` in the connection string is not supported");

    // libpq refuses these, but their meaning is plain.
    hosted.server.sql("ALTER ROLE odd PASSWORD '12/a%zz'").expect(0, "");
    hosted
        .attempt("postgres://odd:12/a%zz@localhost:$PORT/postgres?options=-cwork_mem=8MB&keepalives_retries=2\n")
        .starts();
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn variables_fill_in_what_the_string_leaves_out() {
    let hosted = Hosted::start();
    hosted.server.sql("CREATE SCHEMA mine").expect(0, "");
    let with_variables = |template: &str| {
        hosted
            .attempt(template)
            .env("PGHOST", "localhost")
            .env("PGPORT", &hosted.server.port)
            .env("PGUSER", "app")
            .env("PGPASSWORD", PASSWORD)
            .env("PGDATABASE", "postgres")
            .env("PGAPPNAME", "by variable")
            .env("PGOPTIONS", "-c search_path=mine")
    };
    let control = with_variables("postgres://").starts_like_psql();
    control.publish("user:a", &[]).expect(0, "");
    hosted.server.sql("SELECT 'rows', count(*) FROM mine.scopegate_revisions").expect(0, "|     1");
    hosted.server.sql("SELECT application_name FROM pg_stat_activity").expect(0, "by variable");

    let _named = with_variables("postgres://127.0.0.1?application_name=by%20string").starts_like_psql();
    hosted.server.sql("SELECT application_name FROM pg_stat_activity").expect(0, "by string");
    with_variables("password=wrong").fails_like_psql("password authentication failed");
    with_variables("password=''").fails_like_psql("password missing");
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn the_password_file_is_matched_by_line_and_read_for_each_connection() {
    let mut hosted = Hosted::start();
    let port = hosted.server.port.clone();
    let url = "postgres://app@localhost:$PORT/postgres";
    let lines = format!(
        "#*:*:*:*:wrong\nlocalhost:1:*:*:wrong\n\\*:*:*:*:wrong\n*:*:*:ap:wrong\n\
         localhost:{port}:*:app:{PASSWORD}\r\n*:*:*:*:wrong\n"
    );
    let file = hosted.write_private(".pgpass", lines);
    let control = hosted.attempt(url).starts_like_psql();
    hosted.attempt("postgres://app@127.0.0.1:$PORT/postgres").fails_like_psql("password authentication failed");
    hosted.attempt(url).env("PGPASSWORD", "wrong").fails_like_psql("password authentication failed");
    set_mode(&file, 0o644);
    hosted.attempt(url).fails_like_psql("others have access to it");

    hosted.server.sql(r"ALTER ROLE app PASSWORD 'a:b\c'").expect(0, "");
    let other = hosted.write_private("other", r"*:*:postgres:app:a\:b\\c:comment");
    hosted.attempt(url).env("PGPASSFILE", &other).starts_like_psql();
    hosted.local(&format!("password='' passfile={other}")).starts_like_psql();

    std::fs::rename(other, file).unwrap();
    hosted.server.crash();
    hosted.server.resume();
    wait_until("a publish with the new password", || control.publish("user:a", &[]).code == 0);
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_service_comes_between_the_string_and_the_variables() {
    let hosted = Hosted::start();
    let section = format!("host=localhost\n  port={}\nuser=app\nuser=second\ndbname=postgres\n", hosted.server.port);
    let own = format!("[other]\nnonsense\n[main]\n# A comment\n{section}password={PASSWORD}\n[bad]\n{PASSWORD}\n");
    hosted.home.write(".pg_service.conf", own);
    let system = hosted.home.write("etc/pg_service.conf", format!("[shared]\n{section}"));

    hosted.attempt("service=main").env("PGUSER", "nobody").starts_like_psql();
    hosted.attempt("postgres://").env("PGSERVICE", "main").starts_like_psql();
    hosted.attempt("postgres://?service=main&password=wrong").fails_like_psql("password authentication failed");
    hosted.attempt("service=shared password=$PW").env("PGSYSCONFDIR", &hosted.home.path("etc")).starts_like_psql();
    hosted.attempt("service=shared password=$PW").env("PGSERVICEFILE", &system).starts_like_psql();
    hosted.attempt("service=bad").fails_like_psql("line 12 of");
    hosted.attempt("service=main").env("PGSERVICEFILE", "missing").fails_like_psql("cannot read the service file");
}
