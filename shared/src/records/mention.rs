//! E-mail addresses that a reason quotes. The audit log cannot be edited, so it holds a digest in the address's place,
//! and the address is an item of its own, which goes with its login.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key, Transaction};
use crate::email::Email;
use crate::secret::Digest;
use crate::{Context, Result};

const OPENING: &str = "[address:";
const ERASED: &str = "[address]";
const MOST_IN_A_TEXT: usize = 4;

#[derive(Serialize, Deserialize)]
struct Mention {
    email: Email,
    until: i64,
}

impl Item for Mention {
    const KIND: &ItemKind = &ItemKind::MENTION;

    fn key(&self) -> Key<Self> {
        key_of(&Digest::of(self.email.as_str()).to_string())
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(digest: &str) -> Key<Mention> {
    Key::new(format!("mention#{digest}"), "mention")
}

/// `text` without its addresses, which `writes` keeps for as long as the audit log keeps an event.
pub(crate) fn conceal(cx: &Context, text: &str, writes: &mut Transaction) -> String {
    let until = cx.now() + cx.settings.audit_retention_days.max(30) * crate::clock::DAY;
    let mut kept = 0;
    let mut concealed = |word: &str| {
        let bare = word.trim_matches(|c: char| !c.is_alphanumeric());
        let Ok(email) = Email::parse("", bare) else { return word.to_owned() };
        kept += 1;
        if kept > MOST_IN_A_TEXT {
            return word.replace(bare, ERASED);
        }
        let token = format!("{OPENING}{}]", Digest::of(email.as_str()));
        writes.put(&Mention { email, until });
        word.replace(bare, &token)
    };
    // Someone else's text must not ask whether we hold an address.
    text.replace(OPENING, "[address ").split_inclusive([' ', '"']).map(&mut concealed).collect()
}

fn digests_in(text: &str) -> Vec<String> {
    let is_digest = |digest: &&str| crate::secret::decode(digest).is_some_and(|bytes| bytes.len() == 32);
    text.split(OPENING)
        .skip(1)
        .filter_map(|rest| Some(rest.split_once(']')?.0).filter(is_digest).map(str::to_owned))
        .collect()
}

/// Puts back the addresses that have not been erased.
pub(crate) async fn reveal(cx: &Context, texts: Vec<&mut String>) -> Result<()> {
    let keys = texts.iter().flat_map(|text| digests_in(text)).map(|digest| key_of(&digest).any());
    let found = cx.store.read(Vec::from_iter(keys)).await?;
    for text in texts {
        for digest in digests_in(text) {
            let address = found.get(&key_of(&digest))?.map_or(ERASED.to_owned(), |mention| mention.email.to_string());
            *text = text.replace(&format!("{OPENING}{digest}]"), &address);
        }
    }
    Ok(())
}
