//! Sending mail, within the budgets that keep one tenant from spending what all share.

mod wording;

use askama::Template;

use crate::clock::{DAY, HOUR};
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::records::{Company, FactorType, appearance};
use crate::{Context, Error, Result, Secret};

const DEFAULT_COLOR: &str = "#1f4fd8";

#[derive(Template)]
#[template(path = "mail.html")]
struct Html<'a> {
    mail: &'a Mail,
    color: &'a str,
}

pub(crate) struct Mail {
    company: Company,
    subject: String,
    lead: String,
    code: Option<Secret>,
    /// A URL, and the words on its button.
    link: Option<(String, &'static str)>,
    advice: &'static str,
    /// For a notice that someone can cause at will: its kind, and how many of it an address gets in a day.
    budget: Option<(&'static str, i64)>,
}

#[derive(Clone, Copy)]
pub(crate) enum FactorChange {
    Added(FactorType),
    Removed(FactorType),
    RecoveryCodeUsed,
    RecoveryCodesRenewed,
    Reset,
}

impl Mail {
    pub async fn send(&self, cx: &Context, to: &Email) -> Result<()> {
        let code = self.code.as_ref().map(Secret::expose).or(self.link.as_ref().map(|(url, _)| url.as_str()));
        let code = code.map(|line| format!("{line}\n\n")).unwrap_or_default();
        let text = format!("{}\n\n{code}{}\n\n{}\n", self.lead, self.advice, self.company.name);
        // A mail in the wrong colour is better than none.
        let color = appearance::of(cx, &self.company).await.ok().and_then(|appearance| appearance.color);
        let html = Html { mail: self, color: color.as_deref().unwrap_or(DEFAULT_COLOR) }.render();
        cx.mailer.send(to, &self.subject, &text, &html.map_err(Error::unavailable)?).await
    }

    /// For mail that someone can cause at will. Each kind has a budget for an address's day, and for a TMC's hour, of
    /// which one company gets half.
    pub async fn send_within_budget(&self, cx: &Context, to: &Email, (kind, most_a_day): (&str, i64)) -> Result<()> {
        if cx.store.is_dry_run() {
            return Ok(());
        }
        let limit = |subject, name, most, window| Limit { subject, name, most, window, what: "mails of this kind" };
        let (tmc, most) = (|| limit::of_company(self.company.tmc_id), cx.settings.codes_per_tmc);
        let by_tmc = limit(tmc(), kind.to_owned(), most, HOUR);
        let share = limit(tmc(), format!("{kind}#{}", self.company.id), (most + 1) / 2, HOUR);
        let by_address = limit(limit::of_address(to), kind.to_owned(), most_a_day, DAY);
        let found = cx.store.read([by_address.key(), by_tmc.key(), share.key()]).await?;
        by_address.spend(cx, &found).await?;
        by_tmc.spend_with_share(cx, &share, &found).await?;
        self.send(cx, to).await
    }

    /// For a notice of a change that has been made: a failure raises the alarm, and does not fail the request.
    pub async fn notify(&self, cx: &Context, to: &Email) {
        let outcome = match self.budget {
            Some(budget) => self.send_within_budget(cx, to, budget).await,
            None => self.send(cx, to).await,
        };
        if let Err(error) = outcome {
            raise_alarm(cx, &error);
        }
    }
}

pub(crate) fn raise_alarm(cx: &Context, error: &Error) {
    cx.note("MailFailures", 1);
    cx.note("mailFailure", error.detail().unwrap_or(error.message()));
}
