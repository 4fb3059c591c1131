"""Stock-recruit curves fitted to series of spawners and recruits."""
