//! What the person is mailed about a change.

use super::effects::{Effect, Effects, Touched};
use crate::Context;
use crate::email::Email;
use crate::mail::{FactorChange, Mail};
use crate::records::Login;

/// To send once the change is made.
#[derive(Default)]
pub(crate) struct Mails(Vec<(Email, Mail)>);

impl Mails {
    /// A login has one mailbox, so one of its users stands for all.
    pub(super) fn of(effects: &Effects) -> Self {
        let mut mails = Vec::new();
        for touched in [&effects.subject].into_iter().chain(&effects.others) {
            let Some(before) = &touched.before else { continue };
            // A successor's mailbox is no longer the predecessor's.
            if touched.has(&Effect::Succeeded) || mails.iter().any(|(to, _)| *to == before.email) {
                continue;
            }
            let login =
                effects.logins.iter().filter_map(|login| login.before.as_deref()).find(|old| old.email == before.email);
            let own = touched.effects().iter().filter_map(|effect| mail_about(effect, touched, login));
            mails.extend(own.map(|mail| (before.email.clone(), mail)));
        }
        Self(mails)
    }

    pub async fn send(&self, cx: &Context) {
        for (to, mail) in &self.0 {
            mail.notify(cx, to).await;
        }
    }
}

/// `login` is as it was before.
fn mail_about(effect: &Effect, touched: &Touched, login: Option<&Login>) -> Option<Mail> {
    use Effect::*;
    let (company, had_password) = (&touched.company, login.is_some_and(|login| login.password.is_some()));
    let about_factors = |change| Some(Mail::about_factors(company, change));
    match effect {
        Readdressed => {
            let is_loss = |effect: &Effect| matches!(effect, PasswordCleared { .. } | FactorsCleared { .. });
            Some(Mail::address_changed(company, !touched.effects().iter().any(is_loss)))
        }
        PasswordCleared { .. } | FactorsCleared { .. } if touched.has(&Readdressed) => None,
        PasswordCleared { .. } => had_password.then(|| Mail::password_cleared(company)),
        FactorsCleared { .. } => {
            about_factors(FactorChange::Reset).filter(|_| login.is_some_and(|old| old.factors.any()))
        }
        PasswordReset | PasswordChanged => had_password.then(|| Mail::password_changed(company)),
        FactorAdded(kind, _) => about_factors(FactorChange::Added(*kind)),
        FactorRemoved(kind, _) => about_factors(FactorChange::Removed(*kind)),
        RecoveryCodesRenewed => about_factors(FactorChange::RecoveryCodesRenewed),
        Created
        | Deleted
        | Succeeded
        | Deactivated
        | Reactivated
        | Moved
        | CredentialsKept { .. }
        | PasswordImported => None,
        Named(_) | ExternalIdChanged | AttributesChanged(_) | RolesChanged | AppRolesChanged | GroupsLeft => None,
        Unlinked | SignedOut | BasisEnded(_) => None,
    }
}
