//! Wrong factor codes in a row: one count for a login, over all sign-ins, routes and sources.
//!
//! A verdict counts only once it is written over the count that allowed it, so racing guesses gain nothing.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction};
use crate::clock::DAY;
use crate::email::Email;
use crate::records::{AuditEvent, Flow, User};
use crate::{Context, Error, Result, limit};

const FREE_TRIES: u32 = 10;
const FIRST_WAIT: i64 = 30;
const LONGEST_WAIT: i64 = DAY;
const FORGOTTEN_AFTER: i64 = 30 * DAY;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WrongCodes {
    subject: String,
    count: u32,
    last_at: i64,
}

impl Item for WrongCodes {
    const KIND: &ItemKind = &ItemKind::WRONG_CODES;

    fn key(&self) -> Key<Self> {
        Key::new(&self.subject, "factor-guesses")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.last_at + FORGOTTEN_AFTER)
    }
}

impl WrongCodes {
    pub fn key_of(email: &Email) -> Key<Self> {
        Self { subject: limit::of_address(email), count: 0, last_at: 0 }.key()
    }

    fn waits_until(&self) -> i64 {
        let wait = self.count.checked_sub(FREE_TRIES).map(|extra| (FIRST_WAIT << extra.min(20)).min(LONGEST_WAIT));
        wait.map_or(0, |wait| self.last_at + wait)
    }
}

/// Holding one means that a code may be judged now.
pub(super) struct AllowedGuess<'a> {
    user: &'a User,
    seen: Option<Stored<WrongCodes>>,
}

impl<'a> AllowedGuess<'a> {
    pub async fn take(cx: &Context, user: &'a User) -> Result<Self> {
        let seen = cx.store.get(&WrongCodes::key_of(&user.email)).await?;
        match seen.as_ref().map(|guesses| guesses.waits_until() - cx.now()) {
            Some(wait) if wait > 0 => Err(Error::too_many("wrong codes", wait)),
            _ => Ok(Self { user, seen }),
        }
    }

    pub fn was_right(self, writes: &mut Transaction) {
        writes.delete_if_still(&WrongCodes::key_of(&self.user.email), self.seen.as_ref());
    }

    pub async fn was_wrong(self, cx: &Context, flow: Flow, reason: &str) -> Result<()> {
        let count = self.seen.as_ref().map_or(0, |guesses| guesses.count) + 1;
        let guesses = WrongCodes { subject: limit::of_address(&self.user.email), count, last_at: cx.now() };
        let wait = if count >= FREE_TRIES { " Further codes are refused until a wait ends, or an unlock." } else { "" };
        let mut writes = Transaction::new();
        let event = AuditEvent::failure(cx, self.user.tenant, flow, &format!("{reason}{wait}")).about(self.user.pid);
        event.add_to(cx, writes.save(self.seen.as_ref(), &guesses));
        cx.note("FailedSignIns", 1);
        cx.store.commit(&writes).await
    }
}
