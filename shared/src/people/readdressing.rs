//! Whether a password and factors follow their person to a new address.

use super::effects::{Effect, Effects};
use super::{Asker, Change};
use crate::clock::DAY;
use crate::records::{Login, Readdressed};
use crate::{Context, Error, Result};

const DISTRUSTED_FOR: i64 = 30 * DAY;

/// The login at its new address, if it moves there. `Err` if an admin asked for that and it cannot.
pub(super) fn moved(cx: &Context, change: &Change, login: &Login, effects: &Effects) -> Result<Option<Login>> {
    let is_asked_for = change.keeps_credentials;
    if !effects.subject.has(&Effect::Readdressed) || matches!(change.asker, Asker::Admin(_)) && !is_asked_for {
        return Ok(None);
    }
    match obstacle(cx, login, effects)? {
        Some(why) if is_asked_for => Err(Error::invalid("keepCredentials", format_args!("cannot be done: {why}"))),
        Some(_) => Ok(None),
        None => {
            let email = effects.subject.user().email.clone();
            Ok(Some(Login {
                factors: login.factors.moved(&login.email, &email),
                email,
                proved_at: None,
                since: Some(cx.clock.now_micros()),
                readdressed: Some(Readdressed { at: cx.now(), has_new_credential: false }),
                ..login.clone()
            }))
        }
    }
}

fn obstacle(cx: &Context, login: &Login, Effects { subject, found, .. }: &Effects) -> Result<Option<&'static str>> {
    let new = &subject.user().email;
    // Otherwise one could point a user at one's own mailbox, set a password, and point them back.
    let is_distrusted = |last: Readdressed| last.has_new_credential && cx.now() < last.at + DISTRUSTED_FOR;
    let obstacles = [
        (subject.has(&Effect::Succeeded), "the user is now another person"),
        (subject.has(&Effect::Moved), "the user also moves to another company"),
        (login.members.len() > 1, "other users share the old address"),
        (
            [&login.email, new].iter().any(|email| !subject.company.owns_domain(email.domain())),
            "both addresses must be in the company's own domains",
        ),
        (found.get(&Login::key_of(new))?.is_some(), "the new address has a login already"),
        (
            login.readdressed.is_some_and(is_distrusted),
            "a password or factor was set since a change of address in the last 30 days",
        ),
    ];
    Ok(obstacles.into_iter().find_map(|(holds, why)| holds.then_some(why)))
}
