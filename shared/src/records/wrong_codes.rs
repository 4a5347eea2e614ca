//! Wrong factor codes in a row: one count for a login, over all sign-ins, routes and sources.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key};
use crate::clock::DAY;
use crate::email::Email;
use crate::limit;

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

    /// One more than `earlier`.
    pub fn after(earlier: Option<&Self>, email: &Email, now: i64) -> Self {
        Self { subject: limit::of_address(email), count: earlier.map_or(0, |wrong| wrong.count) + 1, last_at: now }
    }

    /// Whether the last wrong code was the first to cause a wait.
    pub fn begins_waits(&self) -> bool {
        self.count == FREE_TRIES
    }

    pub fn is_waiting(&self, now: i64) -> bool {
        now < self.waits_until()
    }

    pub fn waits_until(&self) -> i64 {
        let wait = self.count.checked_sub(FREE_TRIES).map(|extra| (FIRST_WAIT << extra.min(20)).min(LONGEST_WAIT));
        wait.map_or(0, |wait| self.last_at + wait)
    }
}
