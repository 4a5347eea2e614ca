//! SCIM 2.0 (RFC 7643, RFC 7644): a company's directory keeps its people and groups in step here.
//!
//! The modules are listed top first, and each imports only from those below it, as in `lib.rs`.

// What a company's admin sees and does.
pub mod activity;

pub mod tokens;

mod company_removal;

// The resources.
pub mod search;

pub mod users;

mod deactivation;

mod write;

pub mod groups;

mod members;

mod ended_memberships;

mod finding;

mod person;

// Who calls.
mod credential;

mod calls;

// The protocol, on JSON alone.
pub mod discovery;
mod projection;
mod resource;

mod patch;

mod operations;

mod parser;

mod filter;

mod schema;

pub(super) use company_removal::remove_all_of;
pub use credential::Directory;
pub use ended_memberships::sweep;
pub use projection::Projection;

use crate::{Error, Kind};

/// A 400 with one of RFC 7644 §3.12's words for it.
fn refusal(scim_type: &'static str, message: impl Into<String>) -> Error {
    Error::new(Kind::Invalid, message).with_parameter("scimType", scim_type)
}

/// Reads the text as a filter and as a `PATCH` body, and uses each on a user.
#[cfg(any(fuzzing, test))]
pub fn read_in_every_way(text: &str) -> bool {
    let user = serde_json::json!({"userName": "kim", "emails": [{"type": "work", "value": "kim@acme.example"}]});
    let is_match = parser::filter(text)
        .is_ok_and(|filter| filter.check(schema::USER).is_ok() && filter.matches(&user, schema::USER));
    let as_path =
        serde_json::json!({"Operations": [{"op": "add", "path": text, "value": "x"}, {"op": "remove", "path": text}]});
    for body in [serde_json::from_str(text).unwrap_or_default(), as_path] {
        let mut attributes = user.as_object().cloned().unwrap_or_default();
        patch::apply_to_user(&mut attributes, &operations::Operations::of_patch(&body).list);
    }
    is_match
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIECES: [&str; 23] = [
        "userName pr",
        "userName eq \"lee\"",
        "emails[type eq \"work\"]",
        "userName",
        "emails",
        "[",
        "]",
        ".value",
        " eq ",
        " pr",
        " and ",
        " or ",
        "not ",
        "(",
        ")",
        "\"kim\"",
        "\"",
        "\\",
        "type",
        "urn:x:",
        "é",
        "true",
        " ",
    ];

    #[test]
    fn no_filter_panics_and_a_negated_one_answers_the_opposite() {
        let (mut random, mut valid) = (fastrand::Rng::with_seed(17), 0);
        for _ in 0..40_000 {
            let text = String::from_iter((0..random.usize(1..7)).map(|_| PIECES[random.usize(..PIECES.len())]));
            let is_match = read_in_every_way(&text);
            if parser::filter(&text).is_ok_and(|filter| filter.check(schema::USER).is_ok()) {
                assert_ne!(read_in_every_way(&format!("not ({text})")), is_match, "{text}");
                valid += 1;
            }
        }
        assert!(valid > 500, "only {valid} were filters");
    }
}
