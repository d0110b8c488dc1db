# frozen_string_literal: true

require 'sidekiq'

# Sleeps, or fails for good if it is asked for less than no time.
class Nap
  include Sidekiq::Worker
  sidekiq_options retry: 0

  def perform(seconds)
    sleep seconds
  end
end
