//! What `--store` is taken for, and what is said when it is wrong. None of this needs a server.

use std::fs;
use std::path::Path;

use super::{Attempt, PASSWORD};
use crate::harness::{Folder, free_address};

#[test]
fn a_wrong_connection_string_makes_no_file_and_shows_no_password() {
    let home = Folder::new();
    let address = free_address();
    let port = address.split(':').nth(1).unwrap();
    let cases = [
        ("$AT user=u password=$PW", "Connection refused"),
        ("  password = 'a://$PW' $AT", "Connection refused"),
        ("$AT password=my $PW", "setting 4 of the connection string has no `=`"),
        ("$AT password=my $PW=x", "setting 4 of the connection string has a keyword that libpq does not know"),
        ("$AT password='$PW", "setting 3 of the connection string has no closing quote"),
        ("$AT user= password=$PW", "`user` in the connection string runs on into a password"),
        ("$AT dbname=postgres://u:$PW@$ADDRESS", "`dbname` in the connection string runs on into a password"),
        ("$AT sslmode=$PW", "`sslmode` in the connection string is not one of disable, allow"),
        ("$AT connect_timeout=$PW", "`connect_timeout` in the connection string is not a whole number"),
        ("$AT hostaddr=$PW", "`hostaddr` in the connection string is not an IP address"),
        ("$AT host=u:$PW@127.0.0.1", "`host` in the connection string is not a host's name"),
        ("$AT hostaddr=127.0.0.1,127.0.0.1", "lists of different lengths"),
        ("$AT port=$PORT,$PORT", "one port, or one for each host"),
        ("$AT pasword=$PW", "`pasword`; did you mean `password`?"),
        ("hots=127.0.0.1 password=$PW", "did you mean `host`?"),
        ("'$AT password=$PW'", "libpq does not know"),
        ("Host=127.0.0.1;Port=$PORT;Username=u;Password=$PW", "did you mean `host`?"),
        ("Server=127.0.0.1;Uid=u;Pwd=$PW", "the store is a file's path"),
        ("host=127.0.0.1;port=$PORT;password=$PW", "runs on into a password"),
        ("postgres://u:$PW@$ADDRESS/db", "Connection refused"),
        ("postgres://u:a@$PW@$ADDRESS/db", "write one in a user name or password as %40"),
        ("postgres://u:a@$ADDRESS/$PW@$ADDRESS/db", "host 1 (write an @ in a password as %40)"),
        ("postgres://127.0.0.1:$PORT?password=$PW@$ADDRESS", "host 1 (write an @ in a password as %40)"),
        ("postgres://127.0.0.1:$PW/db", "`port` in the connection string is not a number"),
        ("postgres://u:$PW@[::1/db", "malformed [IPv6 address]"),
        ("postgres://u:$PW%00@$ADDRESS/db", "`password` in the connection string holds a zero byte"),
        ("postgres://$ADDRESS/db?password=a&$PW", "setting 2 of the connection string has no `=`"),
        ("postgres://$ADDRESS/db&password=$PW", "runs on into a password"),
        ("postgres://u:$PW@$ADDRESS/db?pgbouncer=true", "does not know, `pgbouncer`"),
        ("postgres:/u:$PW@$ADDRESS/db", "the store is a file's path"),
        ("POSTGRES://u:$PW@$ADDRESS/db", "the store is a file's path"),
        ("postgresql+psycopg://u:$PW@$ADDRESS/db", "the store is a file's path"),
        ("jdbc:postgresql://$ADDRESS/db?user=u&password=$PW", "the store is a file's path"),
        ("u:$PW@$ADDRESS", "the store is a file's path"),
        ("//u:$PW@$ADDRESS", "the store is a file's path"),
        ("$AT require_auth=scram-sha-256", "`require_auth` in the connection string is not supported"),
        ("$AT gssencmode=require", "requires GSSAPI encryption"),
        ("$AT sslcertmode=require", "`sslcertmode` in the connection string is not supported"),
        ("host=$HOME requirepeer=postgres", "`requirepeer` in the connection string is not supported"),
        ("$AT sslmode=verify-ca", "needs `sslrootcert`"),
        ("$AT sslmode=verify-ca sslrootcert=system", "too weak for `sslrootcert=system`"),
        ("$AT sslnegotiation=direct", "needs `sslmode=require`"),
        ("$AT ssl_max_protocol_version=TLSv1.1", "leaves neither TLS 1.2 nor 1.3"),
        ("$AT target_session_attrs=standby", "the control plane must write"),
        ("service=$PW", "`service` in the connection string is defined in no service file"),
    ];
    for (template, message) in cases {
        let store = template.replace("$AT", "host=127.0.0.1 port=$PORT").replace("$ADDRESS", &address);
        let store = store.replace("$PORT", port).replace("$PW", PASSWORD).replace("$HOME", &home.path(""));
        Attempt::new(&home, &store).env("PGSYSCONFDIR", &home.path("")).fails(message);
    }
    Attempt::new(&home, "host=127.0.0.1").env("PGPORT", PASSWORD).fails("`port` in PGPORT is not a number");
    assert_eq!(fs::read_dir(home.path("")).unwrap().count(), 0);
}

#[test]
fn a_path_with_an_equals_sign_is_still_a_file() {
    let home = Folder::new();
    home.write("user=ann/keep", "");
    home.write("port=1.db", "");
    let absolute = home.path("host=a user=b.db");
    for path in ["env=prod.db", "my store.db", "user=ann/store.db", "port=1.db", "./host=db", "ann@work.db", &absolute]
    {
        Attempt::new(&home, path).starts().publish("user:a", &[]).expect(0, "");
        assert!(Path::new(&home.path(path)).metadata().unwrap().len() > 0, "{path}");
    }
}

#[test]
fn a_file_that_is_named_like_a_connection_string_is_reported_and_not_used() {
    let home = Folder::new();
    let store = format!("host={} password={PASSWORD}", free_address().replace(':', " port="));
    let file = home.write(&store, "");
    Attempt::new(&home, &store).fails("a file has the connection string as its name");
    assert_eq!(fs::read(file).unwrap(), b"");
}
