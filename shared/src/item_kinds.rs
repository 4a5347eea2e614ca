//! Every kind of item: where it is, whose it is, whether it names a person, and whether a backup has it.
//!
//! An `Item` does not compile without its row. Erasing a user, deleting a company and `airside backup` read the rows.

use uuid::Uuid;

use crate::secret::Digest;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Table {
    Directory,
    Grants,
    Audit,
}

/// With whom an item goes. Where its key has a `{placeholder}`, the store erases it from the owner's ids alone. Any
/// other is reached from the owner's own item, by the code that removes that.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Owner {
    Platform,
    /// `{org}` and `{tmc}`.
    Company,
    /// `{pid}`.
    User,
    /// `{address}`, a digest. A login goes with its last user.
    Login,
    /// It expires.
    Nobody,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum NamesPerson {
    No,
    /// By a pid or a digest, which says nothing once the user is gone.
    ById,
    /// By an e-mail address or a name. It must be erased with them, or expire within a day.
    ByAddress,
}

#[derive(Debug, PartialEq)]
enum Backup {
    Saved,
    Skipped,
}

#[derive(Debug)]
pub struct ItemKind {
    pub name: &'static str,
    pub(crate) table: Table,
    /// `*` or a placeholder stands for one part between `#`s, and `**` for all that follows.
    pk: &'static str,
    sk: &'static str,
    pub owner: Owner,
    pub names_person: NamesPerson,
    backup: Backup,
}

macro_rules! kinds {
    ($($name:ident: $table:ident, $pk:literal, $sk:literal, $owner:ident, $names:ident, $backup:ident;)*) => {
        impl ItemKind {
            $(pub(crate) const $name: Self = Self {
                name: stringify!($name),
                table: Table::$table,
                pk: $pk,
                sk: $sk,
                owner: Owner::$owner,
                names_person: NamesPerson::$names,
                backup: Backup::$backup,
            };)*

            /// An item is of the first kind that fits its key.
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

kinds! {
    // Kind              Table      pk                               sk                 Owner     Names      Backup

    // The platform's own
    PLATFORM:            Directory, "platform",                      "platform",        Platform, No,        Saved;
    APP_ROLE:            Directory, "app-roles",                     "*",               Platform, No,        Saved;
    BACKFILL:            Directory, "backfill",                      "backfill",        Platform, No,        Saved;
    LOOSE_SECRET:        Directory, "loose-secrets",                 "*",               Platform, No,        Saved;
    COPYING:             Directory, "copy#job",                      "copying",         Platform, No,        Skipped;
    COPY:                Directory, "copy#**",                       "*",               Platform, No,        Skipped;
    SIGNING_KEYS:        Grants,    "signing-keys",                  "ring",            Platform, No,        Skipped;
    RETIRED_KEYS:        Grants,    "signing-keys",                  "retired",         Platform, No,        Skipped;
    QUEUE_SHARD:         Grants,    "lanes#*",                       "*",               Platform, No,        Skipped;

    // A company's
    COMPANY:             Directory, "company#*",                     "company",         Company,  No,        Saved;
    PARTNER_CONFIG:      Directory, "company#*",                     "partner-config",  Company,  No,        Saved;
    PARTNER_KEYS:        Directory, "company#*",                     "partner-keys",    Company,  No,        Saved;
    SCIM_TOKENS:         Directory, "company#*",                     "scim-tokens",     Company,  No,        Saved;
    API_USER:            Directory, "client#*",                      "api-user",        Company,  No,        Saved;
    APP:                 Directory, "client#*",                      "app",             Company,  No,        Saved;
    CONNECTION:          Directory, "connection#*",                  "connection",      Company,  No,        Saved;
    DOMAIN_CLAIM:        Directory, "domain#*",                      "claim",           Company,  No,        Saved;
    GROUP:               Directory, "group#*",                       "group",           Company,  No,        Saved;
    ENDED_MEMBERSHIPS:   Directory, "ended-generations",             "*",               Company,  No,        Saved;
    WEBHOOK:             Directory, "webhook#*",                     "webhook",         Company,  No,        Saved;
    WEBHOOK_LIST:        Directory, "webhooks#*",                    "list",            Company,  No,        Saved;
    LEAVER:              Directory, "leaver#*#*",                    "leaver",          Company,  ById,      Saved;
    LEAVER_POINTER:      Directory, "leaver#{tmc}#{org}",            "*",               Company,  ById,      Saved;
    LISTING:             Directory, "list#**",                       "*",               Company,  ById,      Saved;
    PENDING_DOMAIN:      Directory, "pending-domains#{tmc}#{org}",   "*",               Company,  No,        Skipped;
    SETUP_LINK:          Directory, "setup-links#{org}",             "*",               Company,  ById,      Skipped;
    SCIM_LAST_CALL:      Grants,    "scim#{tmc}#{org}",              "last-call",       Company,  No,        Skipped;
    SCIM_REFUSALS:       Grants,    "scim#{tmc}#{org}",              "refusals",        Company,  ById,      Skipped;

    // A user's
    USER:                Directory, "user#*",                        "user",            User,     ByAddress, Saved;
    SCIM_RECORD:         Directory, "user#*",                        "scim",            User,     ByAddress, Saved;
    SCIM_LOOKUP:         Directory, "scim-lookup#*",                 "*",               User,     ById,      Saved;
    SEARCH_TERM:         Directory, "search#*#*",                    "*",               User,     ByAddress, Saved;
    EXTERNAL_ID:         Directory, "external#*#*",                  "*",               User,     ById,      Saved;
    SSO_LINK:            Directory, "link#*#*#*",                    "link",            User,     ById,      Saved;
    GROUP_MEMBER:        Directory, "members#*#*",                   "*",               User,     ByAddress, Saved;
    ROLE_HOLDER:         Directory, "role-holders#*",                "*",               User,     ById,      Saved;
    LAST_SIGN_IN:        Grants,    "user#{pid}",                    "last-sign-in",    User,     ById,      Skipped;
    PASSKEY_OFFER:       Grants,    "user#{pid}",                    "passkey-offer",   User,     ById,      Skipped;

    // A login's
    LOGIN:               Directory, "login#**",                      "login",           Login,    ByAddress, Saved;
    DOMAIN_LOGIN:        Directory, "logins#*",                      "*",               Login,    ByAddress, Saved;
    PASSKEY_OWNER:       Directory, "passkey#*",                     "owner",           Login,    ByAddress, Saved;
    MENTION:             Grants,    "mention#{address}",             "mention",         Login,    ByAddress, Skipped;
    WRONG_PASSWORDS:     Grants,    "limit#address#{address}",       "streak",          Login,    ById,      Skipped;
    WRONG_CODES:         Grants,    "limit#address#{address}",       "factor-guesses",  Login,    ById,      Skipped;

    // What has happened. A notice is not saved, or a restore would announce it again.
    NOTICE:              Audit,     "notice#*",                      "notice",          Nobody,   ById,      Skipped;
    AUDIT_EVENT:         Audit,     "**",                            "*",               Nobody,   ById,      Saved;
    TASK:                Grants,    "tasks#*#*",                     "*",               Nobody,   ById,      Skipped;
    DUE_TASK:            Grants,    "due#*#*",                       "*",               Nobody,   No,        Skipped;
    RECIPIENT_HEALTH:    Grants,    "recipient#*",                   "health",          Nobody,   No,        Skipped;

    // Sessions. None is saved, so that none can come back.
    SESSION:             Grants,    "sessions#*",                    "*",               Nobody,   ById,      Skipped;
    GRANT:               Grants,    "grant#*#*",                     "grant",           Nobody,   ById,      Skipped;
    BROWSER_SESSION:     Grants,    "browser#*",                     "*",               Nobody,   ById,      Skipped;
    SPENT:               Grants,    "spent#**",                      "spent",           Nobody,   No,        Skipped;

    // Sign-ins and tests under way. Their keys are secrets, so erasure cannot find them.
    SIGN_IN_REQUEST:     Grants,    "request#*",                     "request",         Nobody,   ByAddress, Skipped;
    MAILED_CODE:         Grants,    "challenge#*",                   "challenge",       Nobody,   ByAddress, Skipped;
    SECOND_STEP:         Grants,    "progress#*",                    "progress",        Nobody,   ByAddress, Skipped;
    ENROLMENT:           Grants,    "enrolment#*",                   "enrolment",       Nobody,   ByAddress, Skipped;
    PASSKEY_CHALLENGE:   Grants,    "passkey-challenge#*",           "challenge",       Nobody,   No,        Skipped;
    SSO_ATTEMPT:         Grants,    "attempt#*",                     "attempt",         Nobody,   ByAddress, Skipped;
    SSO_TEST:            Grants,    "connection-test#*",             "test",            Nobody,   ByAddress, Skipped;
    CODE:                Grants,    "code#*",                        "code",            Nobody,   ById,      Skipped;
    PARKED_ANSWER:       Grants,    "answer#*",                      "answer",          Nobody,   No,        Skipped;

    // Limits, locks and caches
    ALLOWANCE:           Grants,    "limit#client#*",                "allowance",       Nobody,   No,        Skipped;
    TALLY:               Grants,    "limit#**",                      "*",               Nobody,   ById,      Skipped;
    DECOY:               Grants,    "decoy#*",                       "decoy",           Nobody,   No,        Skipped;
    GUARD_MARKER:        Grants,    "fence#*#*",                     "post",            Nobody,   No,        Skipped;
    EXTERNAL_ID_LOCK:    Grants,    "external#*#*",                  "turn",            Nobody,   ById,      Skipped;
    PART_COUNT:          Grants,    "census#*#*",                    "*",               Nobody,   No,        Skipped;
    REMOTE_COPY:         Grants,    "remote#*#*",                    "copy",            Nobody,   No,        Skipped;
    PASSED_TEST:         Grants,    "connection#*",                  "passed-test",     Nobody,   No,        Skipped;
    PASSED_TRIAL:        Grants,    "connection#*",                  "passed-trial",    Nobody,   No,        Skipped;
    CERTIFICATE_EXPIRY:  Grants,    "connection#*",                  "expiry",          Nobody,   No,        Skipped;
}

impl ItemKind {
    /// `table` is `directory`, `grants` or `audit`. `None` for a kind that a newer release wrote.
    pub fn of(table: &str, pk: &str, sk: &str) -> Option<&'static Self> {
        let fits = |kind: &&Self| kind.table.name() == table && fits(kind.pk, pk) && ["*", sk].contains(&kind.sk);
        Self::ALL.iter().find(fits)
    }

    pub fn is_backed_up(&self) -> bool {
        self.backup == Backup::Saved
    }
}

impl Table {
    pub fn name(self) -> &'static str {
        match self {
            Self::Directory => "directory",
            Self::Grants => "grants",
            Self::Audit => "audit",
        }
    }
}

fn fits(pattern: &str, key: &str) -> bool {
    let mut parts = key.split('#');
    for wanted in pattern.split('#') {
        match parts.next() {
            Some(_) if wanted == "**" => return true,
            Some(part) if wanted == part || wanted.starts_with(['*', '{']) => {}
            _ => return false,
        }
    }
    parts.next().is_none()
}

/// The ids by which an owner's items are found.
pub(crate) struct OwnerIds(Owner, Vec<(&'static str, String)>);

impl OwnerIds {
    pub fn of_user(pid: Uuid) -> Self {
        Self(Owner::User, vec![("{pid}", pid.to_string())])
    }

    pub fn of_login(address: &str) -> Self {
        Self(Owner::Login, vec![("{address}", Digest::of(address).to_string())])
    }

    pub fn of_company(tmc_id: Uuid, org_id: Uuid) -> Self {
        Self(Owner::Company, vec![("{tmc}", tmc_id.to_string()), ("{org}", org_id.to_string())])
    }

    /// Each kind of the owner's that these ids lead to: its table, its partition, and its sort key if it has only one.
    pub fn places(&self) -> impl Iterator<Item = (Table, String, Option<&'static str>)> {
        ItemKind::ALL.iter().filter(|kind| kind.owner == self.0 && kind.pk.contains('{')).map(|kind| {
            let pk = self.1.iter().fold(kind.pk.to_owned(), |pk, (placeholder, id)| pk.replace(placeholder, id));
            (kind.table, pk, Some(kind.sk).filter(|sk| *sk != "*"))
        })
    }
}
