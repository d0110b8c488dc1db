# frozen_string_literal: true

# Jobs on Sidekiq, which waits in BRPOP and polls sorted sets for what is due.

require 'json'
require 'sidekiq'
require 'sidekiq/api'

# Sidekiq keeps no results, so the jobs note their runs in a file.
RUNS = "#{ENV.fetch('RELEASE')}.runs".freeze

def runs
  File.exist?(RUNS) ? File.readlines(RUNS).grep(/\n/).map { |line| JSON.parse(line) } : []
end

def wait_until
  sleep 0.02 until yield
end

# A job that notes its run, and fails so many times.
class Note
  include Sidekiq::Worker
  sidekiq_retry_in { 1 }

  def perform(name, failures = 0)
    File.write(RUNS, "#{JSON.generate([name, Time.now.to_f])}\n", mode: 'a')
    raise 'failing as planned' if runs.count { |run| run.first == name } <= failures

    wait_until { File.exist?(ENV.fetch('RELEASE')) } if name == 'held'
  end
end

Sidekiq.configure_server do |config|
  # Polling would otherwise begin after ten seconds. Sidekiq 7 moved its options.
  (config.respond_to?(:[]=) ? config : config.options)[:poll_interval_average] = 0.1
end
